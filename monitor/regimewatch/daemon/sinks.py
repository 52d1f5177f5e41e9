"""Opening the configured sinks, each behind its filter."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal

import msgspec

from regimewatch.config.file import Config
from regimewatch.config.schema import about, convert
from regimewatch.config.settings import SEVERITIES, Severity
from regimewatch.daemon.incidents.notices import RELEASED_BY, REPLACED_BY, TOLD_BEFORE, group_symbol
from regimewatch.errors import InputError, RegimewatchError
from regimewatch.hooks.parts import Sink
from regimewatch.hooks.registry import Registry
from regimewatch.incidents.incident import LASTING
from regimewatch.text import printable

Incidents = Literal["never", "also", "instead"]
_ROUTING = (RELEASED_BY, REPLACED_BY, TOLD_BEFORE)
_NOT_EMPTY = msgspec.Meta(min_length=1)


class Filter(msgspec.Struct, frozen=True):
    """The table `only` of a sink: the notices that it is given."""

    severities: Annotated[
        Annotated[tuple[Severity, ...], _NOT_EMPTY], about('A list such as ["critical"].')
    ] = SEVERITIES
    symbols: Annotated[
        Annotated[tuple[str, ...], _NOT_EMPTY], about('A list such as ["SPX", "*.L"].')
    ] = ("*",)

    def passes(self, notice: Mapping[str, Any]) -> bool:
        """Whether a notice has one of the severities, and matches one of the symbols.

        >>> Filter(symbols=("*.L",)).passes({"symbol": "VOD.L", "severity": "info"})
        True
        """
        return notice["severity"] in self.severities and self.has_symbol(notice["symbol"])

    def has_symbol(self, symbol: str) -> bool:
        return symbol in self.symbols or any(fnmatchcase(symbol, each) for each in self.symbols)


class _IncidentsKey(msgspec.Struct):
    incidents: Annotated[Incidents, about('"never", "also", or "instead" of members\' alerts.')]


@dataclass(frozen=True)
class FilteredSink:
    """A sink that returns at once from a notice that is not for it."""

    sink: Sink
    only: Filter
    incidents: Incidents

    def __call__(self, notice: Mapping[str, Any]) -> None:
        plain = {key: value for key, value in notice.items() if key not in _ROUTING}
        if "incident" in notice:
            self._give_incident(plain, notice.get(TOLD_BEFORE, ()))
        elif self.only.passes(notice) and self._wants_alert(notice):
            self.sink(plain)

    def _give_incident(self, notice: dict[str, Any], told_before: Iterable[str]) -> None:
        """An incident opens for a sink with the first severity that its filter lets through."""
        passing = [name for name in notice["severities"] if name in self.only.severities]
        if self.incidents != "never" and passing and self.only.has_symbol(notice["symbol"]):
            if notice["event"] == "update" and set(passing).isdisjoint(told_before):
                notice["event"] = "open"
            self.sink(notice | {"severity": passing[-1]})

    def _wants_alert(self, notice: Mapping[str, Any]) -> bool:
        if RELEASED_BY in notice and not self._replaces(notice[RELEASED_BY], notice["severity"]):
            return False  # It had the notice when the alert opened.
        groups = notice.get(REPLACED_BY, ())
        return not any(self._replaces(group, notice["severity"]) for group in groups)

    def _replaces(self, group: str, severity: Severity) -> bool:
        """Whether it is sure to hear of the incident that stands in for an alert."""
        needed = {severity} if severity in LASTING else set(LASTING)
        hears = needed <= set(self.only.severities) and self.only.has_symbol(group_symbol(group))
        return hears and self.incidents == "instead"


def open_sinks(config: Config, plugins: Registry) -> dict[str, Sink]:
    return {name: open_sink(name, config, plugins) for name in config.sinks}


def open_sink(name: str, config: Config, plugins: Registry) -> FilteredSink:
    """Open one sink, with the plugin that its `type`, or else its name, gives."""
    options, place = dict(config.sinks[name]), f"[sinks.{printable(name)}]"
    try:
        only = convert(options.pop("only", {}), Filter, "only")
        given = options.pop("incidents", "also" if name == "log" else "never")
        incidents = convert({"incidents": given}, _IncidentsKey).incidents
        sink = plugins.sinks[str(options.pop("type", name))].open(options)
    except RegimewatchError as error:
        raise InputError(f"{place}: {error}") from None
    except Exception as error:
        raise InputError(f"{place}: its plugin failed: {error!r}") from None
    own = getattr(sink, "severities", SEVERITIES)  # The webhook has a filter of its own.
    severities = tuple(each for each in SEVERITIES if each in only.severities and each in own)
    return FilteredSink(sink, Filter(severities, only.symbols), incidents)
