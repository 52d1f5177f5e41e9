"""Finding plugins, and their parts by name."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pluggy

from regimewatch.config.groups import derived_symbol, owner_of
from regimewatch.errors import InputError
from regimewatch.hooks import parts
from regimewatch.hooks.specs import Hooks
from regimewatch.text import printable, suggestion

if TYPE_CHECKING:
    from regimewatch.config.settings import StreamSettings

log = logging.getLogger(__name__)
Part = TypeVar("Part", bound=parts.Named)
KINDS = [
    name.removeprefix("regimewatch_") for name in vars(Hooks) if name.startswith("regimewatch")
]


class Catalogue(Generic[Part]):
    """The parts of one kind. The hook is called on first use."""

    def __init__(self, registry: Registry, kind: str, noun: str) -> None:
        self._registry, self._kind, self._noun = registry, kind, noun
        self.providers: dict[str, str] = {}

    def __getitem__(self, name: str) -> Part:
        if name not in self._parts:
            cure = suggestion(name, self._parts)
            raise InputError(f'There is no {self._noun} "{printable(name)}". {cure}')
        return self._parts[name]

    def __contains__(self, name: str) -> bool:
        return name in self._parts

    def __iter__(self) -> Iterator[Part]:
        return iter(self._parts.values())

    @cached_property
    def _parts(self) -> dict[str, Part]:
        found: dict[str, Part] = {}
        for plugin, part in self._registry.offers(self._kind):
            if first := self.providers.get(part.name):
                self._registry.fail(plugin, f'the {self._noun} "{part.name}" is taken by {first}')
            else:
                found[part.name], self.providers[part.name] = part, plugin
        return found


class Registry:
    """The parts of every installed plugin, by kind and name, such as `registry.nulls["garch"]`.

    There is an attribute for each hook. A broken plugin is named in `failures`, and the rest go on.

    Args:
        extra: Modules or objects with hooks, to add to those that are installed.
    """

    def __init__(self, extra: Iterable[object] = ()) -> None:
        self.failures: dict[str, str] = {}
        self._manager = pluggy.PluginManager("regimewatch")
        self._manager.add_hookspecs(Hooks)
        # Built-ins first, so that a clash of names is reported against the newcomer.
        points = entry_points(group="regimewatch")
        for point in sorted(points, key=lambda p: (not _is_built_in(p.module), p.module)):
            try:
                self._register(point.load(), point.value)
            except Exception as error:
                self.fail(point.value, f"{type(error).__name__}: {error}")
        for plugin in extra:
            self._register(plugin, None)

        self.kernels = Catalogue[parts.Kernel](self, "kernels", "kernel")
        self.selectors = Catalogue[parts.Selector](self, "selectors", "selector")
        self.nulls = Catalogue[parts.NullModel](self, "nulls", "null model")
        self.detectors = Catalogue[parts.Detector](self, "detectors", "detector")
        self.forecasters = Catalogue[parts.Forecaster](self, "forecasters", "forecaster")
        self.reductions = Catalogue[parts.Reduction](self, "reductions", "reduction")
        self.jobs = Catalogue[parts.Job](self, "jobs", "job")
        self.analyses = Catalogue[parts.Analysis](self, "analyses", "analysis")
        self.density_rules = Catalogue[parts.BandwidthRule](self, "density_rules", "bandwidth rule")
        self.regression_rules = Catalogue[parts.BandwidthRule](
            self, "regression_rules", "bandwidth rule"
        )
        self.panels = Catalogue[parts.Panel](self, "panels", "panel")
        self.sources = Catalogue[parts.SourceFactory](self, "sources", "source")
        self.sinks = Catalogue[parts.SinkFactory](self, "sinks", "sink")
        self.commands = Catalogue[parts.Command](self, "commands", "command")

    def check(self, settings: StreamSettings, symbol: str = "") -> None:
        """Raise if the settings name a part that is not installed, or is not for this symbol."""
        named: list[tuple[Catalogue[Any], str | None]] = [
            (self.kernels, None if settings.kernel == "auto" else settings.kernel),
            (self.selectors, settings.selector),
            (self.nulls, settings.critical_null),
            (self.forecasters, settings.forecast),
            *((self.detectors, name) for name in settings.detectors),
        ]
        for catalogue, name in named:
            if name is not None:
                catalogue[name]
        for name in settings.detectors:
            if not self.suits(name, symbol):
                raise InputError(
                    f'The detector "{name}" watches a group, not a single stream. Take it out of '
                    "`detectors`: it is on for [groups], `analyze --group` and `analyze_group`."
                )
        if settings.calendar:
            from regimewatch.config.calendars import calendar_named  # NumPy would slow `--help`.

            calendar_named(settings.calendar)

    def suits(self, detector: str, symbol: str) -> bool:
        """Whether a detector may watch a stream. One that names a `reduction` is for that alone."""
        reduction = getattr(self.detectors[detector], "reduction", None)
        return not reduction or symbol == derived_symbol(owner_of(symbol) or "", reduction)

    def offers(self, kind: str) -> Iterator[tuple[str, Any]]:
        """Each part of a kind with its plugin's name. Hooks are called singly, to isolate them."""
        for hook in getattr(self._manager.hook, f"regimewatch_{kind}").get_hookimpls():
            try:
                offered = {part.name: part for part in hook.function() or ()}
            except Exception as error:
                self.fail(hook.plugin_name, f"{type(error).__name__}: {error}")
            else:
                yield from ((hook.plugin_name, part) for part in offered.values())

    def fail(self, plugin: str, cause: str) -> None:
        self.failures[plugin] = cause
        log.warning("Plugin %s is at fault: %s", plugin, cause)

    def _register(self, plugin: object, name: str | None) -> None:
        try:
            self._manager.register(plugin, name)
            self._manager.check_pending()  # Catches a misspelt hook.
        except pluggy.PluginValidationError:
            self._manager.unregister(plugin)
            raise


@cache
def installed() -> Registry:
    """The registry of installed plugins, for functions that are not handed one.

    >>> installed().kernels["epanechnikov"].radius
    1.0
    """
    return Registry()


def _is_built_in(module: str) -> bool:
    return module.partition(".")[0] == "regimewatch_plugins"
