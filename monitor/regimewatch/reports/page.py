"""One HTML page that works offline. The monitor's report and every analysis draw through it."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from html import escape
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

from regimewatch.reports import destination
from regimewatch.reports.markup import data_html, figure_html, table_html, text_html
from regimewatch.reports.style import TEMPLATE

# The browser itself then refuses every request. Plotly's WebGL charts need `eval`.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; "
    "style-src 'unsafe-inline'; img-src data: blob:"
)


class Page:
    """An HTML page with a `title`, that works offline.

    Whatever is added is shown as text, never as markup.

    Example:
        page = Page("Volatility")
        page.table(["symbol", "daily"], [["SPX", 0.0121]])
        page.write("volatility.html")
    """

    def __init__(self, title: str) -> None:
        self._title = title
        self._body = [f"<h1>{escape(title)}</h1>"]
        self._level = 2
        self._has_charts = False

    @staticmethod
    def check(path: Path | str) -> None:
        """Raise the `InputError` that `write` would. Call it before long work."""
        destination.check(Path(path))

    def heading(self, text: str) -> None:
        self._body.append(f"<h{self._level}>{escape(text)}</h{self._level}>")

    def text(self, text: str) -> None:
        self._body.append(f"<p>{text_html(text)}</p>")

    def table(self, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Floats get four significant digits; None and NaN become a dash."""
        self._body.append(table_html(headers, rows))

    def chart(self, figure: Figure, *beside: Figure) -> None:
        """Draw figures in the house style, side by side where the window is wide enough.

        Titles, names and labels need no escaping, and a newline in one breaks the line. Only a
        `hovertemplate` or `texttemplate` may hold tags: br, b, i, sub, sup and extra. A figure's
        height is kept, and its title becomes a caption. Give times as dates or text, because
        Plotly shows a number on a date axis in the reader's own time zone.
        """
        figures = "".join(map(figure_html, (figure, *beside)))
        self._body.append(f'<div class="charts">{figures}</div>')
        self._has_charts = True

    def write(self, path: Path | str) -> None:
        # A name taken from a file system may hold bytes that are not text.
        destination.save(Path(path), self._html().encode(errors="backslashreplace"))

    def _html(self) -> str:
        written = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
        lines = [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f'<title>{escape(self._title)}</title><link rel="icon" href="data:,">',
            f"<style>{_asset('page.css')}</style></head><body><main>",
            *self._body,
            f"</main><footer>Written by regimewatch {version('regimewatch')}, {written}.</footer>",
            data_html(TEMPLATE, "template"),
            f"<script>{get_plotlyjs()}</script>" if self._has_charts else "",
            f"<script>{_asset('page.js')}</script></body></html>",
        ]
        return "\n".join(lines)


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
