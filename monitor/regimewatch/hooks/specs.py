"""Hook specifications.

Every hook takes no arguments and returns named parts. It is called at most once in a process, when
such a part is first needed, so import heavy libraries inside the hook rather than above it.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Protocol

import pluggy

if TYPE_CHECKING:
    from regimewatch.hooks import parts

hookspec = pluggy.HookspecMarker("regimewatch")
hookimpl = pluggy.HookimplMarker("regimewatch")


class Hooks(Protocol):
    @hookspec
    def regimewatch_kernels(self) -> Iterable[parts.Kernel]:
        """Kernels, for the `kernel` setting."""

    @hookspec
    def regimewatch_selectors(self) -> Iterable[parts.Selector]:
        """Rules that choose a stream's bandwidth and discount, for the `selector` setting."""

    @hookspec
    def regimewatch_nulls(self) -> Iterable[parts.NullModel]:
        """Models of "nothing has changed", for `warning_null` and `critical_null`."""

    @hookspec
    def regimewatch_detectors(self) -> Iterable[parts.Detector]:
        """Tests that open and close episodes, for the `detectors` setting."""

    @hookspec
    def regimewatch_forecasters(self) -> Iterable[parts.Forecaster]:
        """One-step forecasts of a tick's scale, for the `forecast` setting."""

    @hookspec
    def regimewatch_reductions(self) -> Iterable[parts.Reduction]:
        """Ways to turn a group's members into one stream, for a group's `reductions`."""

    @hookspec
    def regimewatch_jobs(self) -> Iterable[parts.Job]:
        """Steps of a calibration. All of them run, in order, in every calibration."""

    @hookspec
    def regimewatch_analyses(self) -> Iterable[parts.Analysis]:
        """Functions of data, such as regression and the news impact curve."""

    @hookspec
    def regimewatch_density_rules(self) -> Iterable[parts.BandwidthRule]:
        """Rules that choose the bandwidth of `density`."""

    @hookspec
    def regimewatch_regression_rules(self) -> Iterable[parts.BandwidthRule]:
        """Rules that choose the bandwidths of `regress` and `spd`."""

    @hookspec
    def regimewatch_panels(self) -> Iterable[parts.Panel]:
        """Sections of a stream's report that show what a job found."""

    @hookspec
    def regimewatch_sources(self) -> Iterable[parts.SourceFactory]:
        """Ways for ticks to reach the daemon, for `type` under [source]."""

    @hookspec
    def regimewatch_sinks(self) -> Iterable[parts.SinkFactory]:
        """Places that alerts are delivered to, each switched on by a [sinks.NAME] table."""

    @hookspec
    def regimewatch_commands(self) -> Iterable[parts.Command]:
        """Commands of `regimewatch`. This hook runs for `--help`, so keep its imports light."""
