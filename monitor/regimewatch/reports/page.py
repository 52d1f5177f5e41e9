"""One HTML page that works offline. The monitor's report and every analysis draw through it."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs


class Page:
    """Whatever is added is shown as text, never as markup."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._body = [f"<h1>{escape(title)}</h1>"]

    def heading(self, text: str) -> None:
        self._body.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._body.append(f"<p>{escape(text)}</p>")

    def table(self, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        lines = ["".join(f"<th>{escape(header)}</th>" for header in headers)]
        for row in rows:
            cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row)
            lines.append("".join(f"<td>{escape(cell)}</td>" for cell in cells))
        self._body.append(f"<table><tr>{'</tr><tr>'.join(lines)}</tr></table>")

    def chart(self, figure: Figure) -> None:
        self._body.append(figure.to_html(full_html=False, include_plotlyjs=False))

    def write(self, path: Path) -> None:
        head = f'<meta charset="utf-8"><title>{escape(self._title)}</title>'
        script = f"<script>{get_plotlyjs()}</script>"
        path.write_text(f"<!doctype html>{head}{script}{''.join(self._body)}", encoding="utf-8")
