"""Flags that the commands of this package share."""

from pathlib import Path
from typing import Annotated

import typer

PlotFlag = Annotated[
    Path | None, typer.Option("--plot", "--report", metavar="FILE.html", help="Draw the results.")
]
KernelFlag = Annotated[
    str, typer.Option(metavar="NAME", help="Any kernel that `plugins` lists, or auto to choose.")
]
ZoneFlag = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The exchange's time zone, so that the time of day follows daylight saving time. "
        "Left out: --timezone, or else the times as written.",
    ),
]
