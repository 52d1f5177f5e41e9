"""Pages as a reader gets them, in a real Chromium."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from plotly.graph_objects import Bar, Figure

from regimewatch.plugin import Page
from regimewatch.reports.monitor import write_report
from tests.reports.pages import MARKUP, watch
from tests.support import require_program


@pytest.fixture(scope="module")
def browser():
    chromium = require_program("chromium")
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-gpu"]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@contextmanager
def opened(browser, path):
    """A tab far from UTC, and what its page logged or asked for, beyond itself."""
    tab, stray = browser.new_page(timezone_id="Pacific/Honolulu"), []
    tab.set_default_timeout(120_000)
    tab.on("console", lambda message: stray.append(message.text))
    tab.on("pageerror", stray.append)
    tab.on("request", lambda sent: sent.url == path.as_uri() or stray.append(sent.url))
    tab.goto(path.as_uri())
    tab.wait_for_selector("body[data-drawn]")
    yield tab, stray
    tab.close()


@pytest.fixture(scope="module")
def shown(browser, plugins, tmp_path_factory):
    """The report of a calm trading day and a wild one, beside a stream that is not watched."""
    days = [pd.date_range(f"2024-01-0{n} 14:30", periods=390, freq="min") for n in (2, 3)]
    values = np.random.default_rng(0).normal(0, np.repeat([0.01, 0.05], 390))
    series = pd.Series(values, days[0].append(days[1]), name=MARKUP)
    record = watch(series, plugins, reference="2024-01-02T16:00", detectors=["warning"])
    unwatched = replace(record, symbol="A\x1b[2J\u202e", statistics=record.statistics * np.nan)
    path = tmp_path_factory.mktemp("browser") / "report.html"
    write_report(path, [record, unwatched], plugins)
    with opened(browser, path) as tab_and_stray:
        yield tab_and_stray


def hover(tab, point):
    """The texts of the label over a point of the first chart's first trace."""
    chart = tab.locator(".chart").first
    chart.evaluate("(c, n) => Plotly.Fx.hover(c, [{curveNumber: 0, pointNumber: n}])", point)
    chart.locator(".hovertext").wait_for()
    return chart.locator(".hovertext text").all_text_contents()


def test_every_chart_is_drawn_with_no_console_message_or_request(shown):
    tab, stray = shown
    tallest_marks = tab.locator(".chart").evaluate_all(
        """charts => charts.map(chart => Math.max(0, ...[
            ...chart.querySelectorAll(".cartesianlayer :is(.js-line, .bars .point, .hm image)")
        ].map(mark => mark.getBoundingClientRect().height)))"""
    )
    assert len(tallest_marks) == 1 + 8 + 1
    assert min(tallest_marks) > 30
    assert stray == []


def test_no_button_offers_to_upload_a_chart(shown):
    buttons = shown[0].locator(".modebar-btn").evaluate_all("all => all.map(b => b.dataset.title)")
    assert {title.split()[0] for title in buttons} == {"Download", "Zoom", "Pan", "Reset"}


def test_a_symbol_stays_text_in_the_page_and_its_legend(shown):
    tab, _ = shown
    assert tab.locator("nav a").all_text_contents() == [MARKUP, r"A\x1b[2J\u202e"]
    assert tab.locator("td").first.text_content() == MARKUP
    assert tab.locator(".legendtext").first.text_content() == MARKUP
    assert tab.locator("main img, main b, svg a").count() == 0


def test_times_are_utc_wherever_the_reader_is(shown):
    assert "Jan 2, 2024, 16:01" in " ".join(hover(shown[0], 0))


def test_the_night_is_cut_from_the_heat_map(shown):
    in_pixels = "chart => chart.calcdata[0][0].x.map(x => chart._fullLayout.xaxis.c2p(x))"
    widths = np.diff(np.array(shown[0].locator(".chart:has(.hm)").evaluate(in_pixels), float))
    assert 0 <= widths.min() <= widths.max() < 0.02 * widths.sum()


def test_a_name_stays_text_wherever_a_plugin_puts_it_and_the_page_can_narrow(browser, tmp_path):
    bars = Bar(x=np.array([MARKUP]), y=[1], name=MARKUP, text=[MARKUP])
    layout = {"title": MARKUP, "yaxis_title": MARKUP, "legend_title": MARKUP, "showlegend": True}
    page = Page("Names")
    page.chart(Figure([bars, Bar(x=[MARKUP], y=[2])], layout).add_annotation(text=MARKUP))
    page.table(["wide"] * 20, [range(20)])
    page.write(tmp_path / "page.html")
    places = "figcaption .ytitle g.xtick .legendtext .legendtitletext .bartext .annotation-text"
    with opened(browser, tmp_path / "page.html") as (tab, stray):
        for place in places.split():
            assert tab.locator(f"main {place}").first.text_content() == MARKUP, place
        assert MARKUP in hover(tab, 0)
        tab.set_viewport_size({"width": 380, "height": 700})
        tab.wait_for_function("() => document.documentElement.scrollWidth <= 380")
        assert stray == []
