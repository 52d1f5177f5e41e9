"""Making a calibration: the material that jobs, selectors, null models and detectors work on."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from msgspec.structs import replace

from regimewatch.arrays import Floats
from regimewatch.calibration.maxima import Map, leading_maxima, ranking_of, rows_for
from regimewatch.config.settings import DIVERGENCES, Kind, StreamSettings
from regimewatch.engine.compiled import cores
from regimewatch.engine.density import Density, memory
from regimewatch.engine.fast_forward import FastForward
from regimewatch.engine.pilot import Pilot
from regimewatch.engine.simulation import IndependentSampler, Paths, Sampler, Simulation
from regimewatch.engine.table import RESOLUTION, KernelTable
from regimewatch.engine.ticks import Read, Ticks, robust_scale
from regimewatch.errors import InputError, RegimewatchError
from regimewatch.hooks.registry import Registry
from regimewatch.stream.calibration import Calibration, kernel_table
from regimewatch.stream.pace import horizon_in_ticks
from regimewatch.stream.recent import KEPT
from regimewatch.stream.scheduling import CalibrationRequest

LAST_ESSENTIAL = 30
"""Jobs of a higher order add findings that a stream can be watched without."""

_RESOLVED, _FEWEST_PATHS = 0.01, 1000
_SAME_SCALE, _OTHER_SCALE = math.log(1.2), 3.0
_LONGEST_BURN_IN = 20_000
_AFFORDABLE = 2_000  # Ticks a path, on a lattice of ordinary size, before paths are thinned.
_FEWEST_LEADERS = 50
_LONGEST_ROW = 8_000  # Ticks of a pilot run, which holds all its random numbers.


def on_all_cores(work: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    """Call `work` on each of `items` in threads, and give the results in order.

    It runs in parallel where `work` is compiled with `jit`, which drops the GIL.

    >>> list(on_all_cores(abs, [-1, -2]))
    [1, 2]
    """
    with ThreadPoolExecutor(cores()) as pool:
        yield from pool.map(work, items)


@cache
def _linear_algebra() -> Any:
    """Controls BLAS's threads. Its rounding depends on their number, and a fit can magnify that."""
    import scipy.linalg  # noqa: F401 (It brings a BLAS of its own.)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@dataclass(frozen=True)
class CalibrationContext:
    """Where a study's slow work runs, who hears of its progress, and what else it may read."""

    plugins: Registry
    map: Map = on_all_cores
    progress: Callable[[str, int, int], None] = lambda task, done, total: None
    other_stream: Callable[[str], Ticks] | None = None
    """Gives the latest stored ticks of another symbol. None when there is no store."""


@dataclass
class Study:
    """A calibration in the making, as jobs, selectors, null models and detectors are handed it.

    Read `history`, `sample` and `settings`, and fill in `calibration`. For tests, make one with
    `regimewatch.testing.make_study`.
    """

    symbol: str
    calibration: Calibration
    workshop: CalibrationContext
    """Where its slow work runs. Plugins written for earlier releases know it by this name."""
    history_ticks: Ticks
    """The ticks that end at the reference: what "no change" looks like."""
    sample_ticks: Ticks
    """The ticks to select and fit on: the history, or in a recalibration the latest ones."""
    depth: int
    """Ticks in the reference density, of which the history may be only the last."""
    score_from: int | None = None
    """Ticks of the sample that only warm the density up. None leaves that to the selector."""

    @classmethod
    def of(
        cls,
        symbol: str,
        draft: Calibration,
        workshop: CalibrationContext,
        read: Read,
        reference: int,
    ) -> "Study":
        """A study of the ticks up to a reference."""
        first = max(min(draft.since, reference - 2), reference - draft.settings.history, 0)
        history = read(first, reference)
        if len(history) < 2:
            raise InputError(f"{symbol} needs at least 2 ticks up to its reference.")
        draft.rolling = draft.should_roll
        if draft.rolling:
            history = history[-_comparable(history.values) :]
        return cls(symbol, draft, workshop, history, history, reference)

    @property
    def settings(self) -> StreamSettings:
        return self.calibration.settings

    @property
    def kind(self) -> Kind:
        return self.calibration.kind

    @property
    def plugins(self) -> Registry:
        return self.workshop.plugins

    @property
    def history(self) -> Floats:
        """What the stream watched over `history_ticks`: their values or their residuals."""
        return self._watch(self.history_ticks)

    @property
    def sample(self) -> Floats:
        """Likewise for `sample_ticks`."""
        return self._watch(self.sample_ticks)

    @property
    def scored_from(self) -> int:
        """Unless told otherwise, the first fifth of the sample, up to 250 ticks, only warms up."""
        return self.score_from or max(min(len(self.sample_ticks) // 5, 250), 1)

    @property
    def budget(self) -> float:
        """This stream's share of the false-alarm budget."""
        return self.settings.budget / self.settings.shared_by

    @property
    def memory(self) -> int:
        """Ticks that the density remembers, roughly."""
        return round(min(memory(self.calibration.discount), self.depth))

    @property
    def burn_in(self) -> int:
        """Ticks that a simulated path takes before its reference."""
        if baseline := self.calibration.baseline:
            return round(min(max(10 * self.memory, min(1.5 * baseline, 2000)), _LONGEST_BURN_IN))
        return min(self.depth, 7 * self.memory, _LONGEST_BURN_IN)

    def run(self) -> Calibration:
        """Run the registered jobs.

        One that fails spoils the calibration, unless the stream needs it more than it needs that
        job: a recalibration can wait, while a stream with no thresholds is blind.
        """
        self.calibration.horizon = horizon_in_ticks(
            self.symbol, self.settings, self.history_ticks.times
        )
        for job in sorted(self.plugins.jobs, key=lambda job: (job.order, job.name)):
            try:
                with _linear_algebra().limit(limits=1):
                    job.run(self)
            except Exception as error:
                cause = str(error) if isinstance(error, RegimewatchError) else repr(error)
                if job.order > LAST_ESSENTIAL and self.calibration.reason != "recalibrate":
                    self.calibration.failed.append(job.name)
                    self.note(f'The job "{job.name}" failed and was left out: {cause}')
                elif isinstance(error, RegimewatchError):
                    raise
                else:
                    raise RegimewatchError(f'The job "{job.name}" failed: {cause}') from error
        self.calibration.scale = robust_scale(self.history[-KEPT:])
        return self.calibration

    def note(self, sentence: str) -> None:
        """Tell the user something about this calibration."""
        if sentence not in self.calibration.notes:
            self.calibration.notes.append(sentence)

    def table(self, resolution: int = RESOLUTION) -> KernelTable:
        return kernel_table(self.calibration, self.plugins, resolution)

    def paths_for(self, chance: float) -> int:
        """How many paths it takes to find a quantile that is exceeded with this chance.

        A 5% tail is found as precisely as a 1% tail with a fifth of the paths.
        """
        asked = self.settings.paths
        return min(max(round(asked * _RESOLVED / chance), _FEWEST_PATHS), asked)

    def simulate(
        self,
        task: str,
        sampler: Sampler,
        length: int,
        summarise: Callable[[Paths], Paths],
        chance: float = _RESOLVED,
    ) -> Paths:
        """Divergences over `length` ticks after a reference, on paths from `sampler`.

        The reference is of the stream's own kind: a fixed density, or a rolling baseline.

        `summarise` shrinks each chunk of paths as it is made, and must pickle. The first axis of
        the result is the path. `chance` is that of exceeding the quantile that is wanted.
        """
        # Half the live resolution moves a threshold by about 0.1%, and doubles the speed.
        cells = self._cells(table := self.table(RESOLUTION // 2))
        if cells > 1500:
            cells = self._cells(table := self.table(RESOLUTION // 4))
        burn_in, baseline = self.burn_in, self.calibration.baseline
        ticks = 2 * length if baseline else burn_in + length
        share = _AFFORDABLE / (ticks * max(cells / 400, 1))
        asked, paths = self.settings.paths, self.paths_for(chance)
        if (thinned := max(round(asked * max(share, 0.1)), _FEWEST_PATHS)) < paths:
            paths = thinned
            self.note(f"Paths for {task} are long or costly, so {paths} were simulated.")
        discount, seed = self.calibration.discount, self.settings.seed
        simulation = Simulation(
            sampler, table, discount, burn_in, length, paths, seed, summarise, baseline
        )
        chunks = []
        for chunk in self.workshop.map(simulation, simulation.chunks):
            chunks.append(chunk)
            self.workshop.progress(f"{self.symbol}: {task}", len(chunks), len(simulation.chunks))
        return np.concatenate(chunks)

    def path_maxima(self, task: str, sampler: Sampler, length: int, chance: float) -> Paths:
        """By path and divergence, the maximum over `length` ticks after a reference.

        It serves to find the level that the settings' `statistics` exceed with this `chance`.
        Maxima well below that level, and those of other divergences, may be too low, since an
        `IndependentSampler` is simulated only where they are likely to be large.
        """
        paths = self.paths_for(chance)
        if isinstance(sampler, IndependentSampler) and (
            run := self._fast_forward(sampler, length, paths)
        ):
            return leading_maxima(run, length, max(round(chance * paths), _FEWEST_LEADERS))
        return self.simulate(task, sampler, length, _maxima, chance)

    def _fast_forward(
        self, sampler: IndependentSampler, length: int, paths: int
    ) -> FastForward | None:
        """The paths of a pilot run under this stream's own law, if that run can stand for them."""
        discount, baseline = self.calibration.discount, self.calibration.baseline
        burn_in, table = self.burn_in, self.table(RESOLUTION // 2)
        span = max(2 * burn_in, length)
        if not baseline or burn_in < 9 * memory(discount) or burn_in + span > _LONGEST_ROW:
            return None
        if not FastForward.suits(table, _quantiles(sampler, np.linspace(0.001, 0.999, 500))):
            return None
        tested = tuple(sorted({DIVERGENCES.index(name) for name in self.settings.statistics}))
        rows = rows_for(paths, span // length)
        pilot = Pilot(discount, baseline, burn_in, span, rows, self.settings.seed, tested)
        ranking = ranking_of(pilot, self.workshop.map)
        values = _quantiles(sampler, ranking.probabilities)
        fits = FastForward.fits(table, values)
        return FastForward(pilot, ranking, table, values) if fits else None

    def _cells(self, table: KernelTable) -> int:
        density = Density(table, self.calibration.discount)
        density.update(self.history[-KEPT:])
        return density.size

    def _watch(self, ticks: Ticks) -> Floats:
        model, forecaster = self.calibration.model, self.settings.forecast
        if self.settings.watch == "values" or model is None or forecaster is None:
            return ticks.values
        return ticks.values / self.plugins.forecasters[forecaster].start(model).run(ticks)


def _quantiles(sampler: IndependentSampler, probabilities: Floats) -> Floats:
    values = np.asarray(sampler.quantiles(probabilities), dtype=np.float64)
    if values.shape != probabilities.shape or not np.isfinite(values).all():
        raise ValueError(f"{sampler.description} must give a finite quantile for each probability")
    return values


def _maxima(paths: Paths) -> Paths:
    return paths.max(axis=2)


def _comparable(values: Floats) -> int:
    """How many of the latest values have about the present scale.

    After a lasting change of scale, the ticks from before it would make any null far too wide.
    """
    now = robust_scale(values[-KEPT:])
    for count in range(KEPT, len(values) - KEPT // 2, KEPT // 2):
        if not 1 / _OTHER_SCALE < robust_scale(values[:-count][-KEPT:]) / now < _OTHER_SCALE:
            return count
    return len(values)


def calibrate(
    request: CalibrationRequest,
    read: Read,
    earlier: Sequence[Calibration],
    context: CalibrationContext,
) -> Calibration:
    """Run the jobs, unless the stream has only drifted back to a scale that it has seen before."""
    draft = request.draft
    if draft.reason == "drift":
        for candidate in reversed(earlier):
            alike = candidate.rolling == draft.should_roll
            if alike and abs(math.log(candidate.scale / draft.scale)) < _SAME_SCALE:
                return replace(
                    candidate, reason="drift", reference=None, pinned=False, since=draft.since
                )
            if candidate.reason != "drift":
                break  # Someone asked for this one, and what came before it is superseded.
    return Study.of(request.symbol, draft, context, read, request.history_end).run()
