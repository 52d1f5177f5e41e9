"""Pages as a reader gets them, in a real Chromium."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from plotly.graph_objects import Bar, Figure

from regimewatch.plugin import Page
from tests.reports.pages import MARKUP, day, watch
from tests.support import require_program


@pytest.fixture(scope="module")
def browser():
    chromium = require_program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking", "--disable-gpu"]
        )


@pytest.fixture
def show(browser):
    """Opens a page far from UTC. It may make no request, and log no warning or error."""
    tab = browser.new_page(offline=True, timezone_id="Pacific/Honolulu")
    tab.set_default_timeout(120_000)
    complaints, requests, opened = [], [], []
    tab.on("console", lambda message: complaints.append(message.text))
    tab.on("pageerror", complaints.append)
    tab.on("request", lambda request: requests.append(request.url))

    def open_page(path):
        opened.append(path.as_uri())
        tab.goto(path.as_uri())
        tab.wait_for_selector("body[data-drawn]")
        return tab

    yield open_page
    tab.close()
    assert complaints == []
    assert requests == opened


def hover(tab, chart, trace, point):
    """The lines of the label that Plotly shows over a point."""
    target = tab.locator(".chart").nth(chart)
    target.evaluate(
        "(chart, point) => Plotly.Fx.hover(chart, [point])",
        {"curveNumber": trace, "pointNumber": point},
    )
    target.locator(".hovertext").wait_for()
    return target.locator(".hovertext text").all_text_contents()


def test_every_chart_of_a_report_is_drawn_offline_wide_or_narrow(
    show, report, crisis, returns, tmp_path
):
    report(crisis)
    tab = show(tmp_path / "report.html")
    charts = tab.locator(".chart").all()
    assert len(charts) == 8
    for chart in charts:
        marks = chart.locator(".cartesianlayer").locator(".js-line, .bars .point, .hm image")
        assert max(mark.bounding_box()["height"] for mark in marks.all()) > 30
    assert "Share" not in str(
        tab.locator(".modebar-btn").evaluate_all("all => all.map(b => b.dataset.title)")
    )

    names = charts[0].evaluate("chart => chart.data.map(trace => trace.name)")
    last = len(charts[0].evaluate(f"chart => chart.data[{names.index('return')}].x")) - 1
    assert (
        f"{pd.Timestamp(day(returns, -1)):%b %-d, %Y}"
        in hover(tab, 0, names.index("return"), last)[-1]
    )

    tab.set_viewport_size({"width": 380, "height": 700})
    tab.wait_for_function("() => document.documentElement.scrollWidth <= 380")


def test_a_symbol_stays_text_in_the_page_its_legend_and_its_hover_label(
    show, report, crisis, tmp_path
):
    unwatched = replace(crisis, statistics=np.full_like(crisis.statistics, np.nan))
    report(replace(crisis, symbol=MARKUP), replace(unwatched, symbol="A\x1b[2J\u202e"))
    tab = show(tmp_path / "report.html")
    assert tab.locator("nav a").all_text_contents() == [MARKUP, r"A\x1b[2J\u202e"]
    assert tab.locator("td").first.text_content() == MARKUP
    assert tab.locator(".legendtext").first.text_content() == MARKUP
    assert tab.locator("main img, main b, svg a").count() == 0


def test_a_name_stays_text_wherever_a_plugin_puts_it_in_a_figure(show, tmp_path):
    bars = Bar(x=np.array([MARKUP]), y=[1], name=MARKUP, text=[MARKUP])
    layout = {"title": MARKUP, "yaxis_title": MARKUP, "legend_title": MARKUP, "showlegend": True}
    page = Page("Names")
    page.chart(Figure([bars, Bar(x=[MARKUP], y=[2])], layout).add_annotation(text=MARKUP))
    page.write(tmp_path / "page.html")
    tab = show(tmp_path / "page.html")
    places = "figcaption .ytitle g.xtick .legendtext .legendtitletext .bartext .annotation-text"
    for place in places.split():
        assert tab.locator(f"main {place}").first.text_content() == MARKUP, place
    assert MARKUP in hover(tab, 0, 0, 0)


def test_nights_are_cut_from_the_time_axis_and_the_heat_map_spans_both_days(
    show, report, plugins, tmp_path
):
    sessions = [pd.date_range(f"2024-01-0{n} 14:30", periods=390, freq="min") for n in (2, 3)]
    values = np.random.default_rng(0).normal(0, np.repeat([0.01, 0.05], 390))
    series = pd.Series(values, sessions[0].append(sessions[1]), name="X")
    report(watch(series, plugins, reference="2024-01-02T15:00", detectors=["warning"]))
    heat_map = show(tmp_path / "report.html").locator(".chart:has(.hm)")
    edges = np.array(
        heat_map.evaluate("c => c.calcdata[0][0].x.map(x => c._fullLayout.xaxis.c2p(x))"), float
    )
    assert np.diff(edges).min() >= 0
    assert np.diff(edges).max() < 0.02 * np.ptp(edges)
