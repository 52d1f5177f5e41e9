"""Regime-shift alerts for market returns, at a false-alarm rate you choose.

The public surface is this module, `regimewatch.plugin` and `regimewatch.testing`.
"""

from typing import TYPE_CHECKING, Any

from regimewatch.errors import InputError, RegimewatchError, RegimewatchWarning
from regimewatch.lazy import exports

if TYPE_CHECKING:
    from regimewatch.api.analysis import analyze
    from regimewatch.api.group_analysis import analyze_group
    from regimewatch.api.group_result import GroupResult
    from regimewatch.api.monitor import Alert, Monitor
    from regimewatch.api.result import Result
    from regimewatch.client.publisher import Publisher
    from regimewatch_plugins.boundary.density.estimate import density
    from regimewatch_plugins.mem.analysis import mem
    from regimewatch_plugins.news_impact.comparison import nic
    from regimewatch_plugins.options.analysis import spd
    from regimewatch_plugins.realized.analysis import realized
    from regimewatch_plugins.regression.analysis import regress

    __version__: str

__all__ = [
    "Alert",
    "GroupResult",
    "InputError",
    "Monitor",
    "Publisher",
    "RegimewatchError",
    "RegimewatchWarning",
    "Result",
    "analyze",
    "analyze_group",
    "density",
    "mem",
    "nic",
    "realized",
    "regress",
    "spd",
]

_ANALYSES = ("density", "mem", "nic", "realized", "regress", "spd")  # Contributed by plugins.
_find = exports(
    __name__,
    {
        "api.analysis": ["analyze"],
        "api.group_analysis": ["analyze_group"],
        "api.group_result": ["GroupResult"],
        "api.monitor": ["Alert", "Monitor"],
        "api.result": ["Result"],
        "client.publisher": ["Publisher"],
    },
)


def __getattr__(name: str) -> Any:
    if name in _ANALYSES:
        from regimewatch.hooks.registry import installed

        return installed().analyses[name].run
    if name == "__version__":
        from importlib.metadata import version

        return version("regimewatch")
    return _find(name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__", *(name for name in globals() if name[:2] == "__")])
