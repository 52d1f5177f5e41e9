import errno
from pathlib import Path

import numpy as np
import pytest
from plotly.graph_objects import Figure, Scatter

from regimewatch import InputError
from regimewatch.plugin import Page
from tests.reports.pages import MARKUP, Written


def test_titles_text_and_cells_stay_text(tmp_path):
    page = Page(MARKUP)
    page.heading(MARKUP)
    page.text(MARKUP)
    page.table([MARKUP], [[MARKUP]])
    page.chart(Figure(Scatter(y=[1, 2]), {"title": MARKUP}))
    page.write(tmp_path / "page.html")
    assert Written(tmp_path / "page.html").text.count(MARKUP) == 6


def test_a_table_rounds_floats_and_shows_what_is_missing_as_a_dash(tmp_path):
    page = Page("Cells")
    page.table(list("abcdef"), [[np.float32(0.123456), 98765.4, 123456, None, np.nan, "1.50"]])
    page.write(tmp_path / "page.html")
    cells = Written(tmp_path / "page.html").rows[1]
    assert cells == ["0.1235", "98,765", "123456", "–", "–", "1.50"]


def test_drawing_a_figure_leaves_it_as_it_was():
    figure = Figure(Scatter(y=[1, 2], name="S&P"), {"title": "Title", "height": 200})
    before = figure.to_json()
    Page("Figure").chart(figure)
    assert figure.to_json() == before


def test_a_page_without_charts_carries_no_plotting_library(tmp_path):
    Page("Words").write(tmp_path / "page.html")
    assert (tmp_path / "page.html").stat().st_size < 20_000


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("missing/page.html", "there is no folder"),
        (".", "it is a folder"),
        ("prices.csv", "replace a file that is no page"),
        ("x" * 300 + ".html", "name too long"),
    ],
)
def test_a_place_that_cannot_take_a_page_is_refused_with_its_cause(tmp_path, name, cause):
    (tmp_path / "prices.csv").write_text("date,close\n")
    for attempt in (Page.check, Page("Refused").write):
        with pytest.raises(InputError, match=cause):
            attempt(tmp_path / name)
    assert (tmp_path / "prices.csv").read_text() == "date,close\n"


def test_a_full_disk_leaves_the_previous_page_and_no_draft(tmp_path, monkeypatch):
    Page("Yesterday").write(tmp_path / "page.html")

    def fill_up(path, content):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(InputError, match="no space left"):
        Page("Today").write(tmp_path / "page.html")
    assert "Yesterday" in Written(tmp_path / "page.html").text
    assert [path.name for path in tmp_path.iterdir()] == ["page.html"]


def test_rewriting_a_page_keeps_its_permissions_and_links_to_it(tmp_path):
    Page("Yesterday").write(tmp_path / "page.html")
    (tmp_path / "page.html").chmod(0o600)
    (tmp_path / "latest.html").symlink_to("page.html")
    Page("Today").write(tmp_path / "latest.html")
    assert "Today" in Written(tmp_path / "page.html").text
    assert (tmp_path / "page.html").stat().st_mode & 0o777 == 0o600
