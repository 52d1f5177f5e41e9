"""The types of the parts that hooks return, and of what those parts are handed."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol, TypeAlias

import msgspec

if TYPE_CHECKING:
    from regimewatch.arrays import Floats
    from regimewatch.config.file import SourceConfig
    from regimewatch.config.settings import Severity, StreamSettings
    from regimewatch.engine.simulation import Sampler
    from regimewatch.engine.table import KernelTable
    from regimewatch.engine.ticks import Ticks


# Layers above this one build these two. Import the real classes from `regimewatch.plugin`.
Study: TypeAlias = Any
Page: TypeAlias = Any


class Named(Protocol):
    @property
    def name(self) -> str: ...


class Kernel(Named, Protocol):
    """A kernel of the density. Most are a `SymmetricKernel`, which needs only a NumPy function."""

    def table(self, bandwidth: float, resolution: int, options: Mapping[str, float]) -> KernelTable:
        """The kernel on a lattice with `resolution` cells across its support."""


@dataclass(frozen=True)
class Selection:
    """The bandwidth and discount that a `Selector` chose.

    It may also settle the `kernel` and its `kernel_options`, and explain itself in `notes`.

    >>> Selection(bandwidth=0.0121, discount=0.955).kernel is None
    True
    """

    bandwidth: float
    discount: float
    kernel: str | None = None
    kernel_options: dict[str, float] = field(default_factory=dict)
    notes: Sequence[str] = ()


class Selector(Named, Protocol):
    """A rule that chooses a stream's bandwidth and discount."""

    def select(self, study: Study) -> Selection:
        """Choose from `study.sample`, keeping a bandwidth or discount that the settings fix."""


class NullModel(Named, Protocol):
    """A model of a stream in which nothing changes, from which thresholds are simulated."""

    def fit(self, study: Study) -> Sampler:
        """Learn from `study.history`."""


class Thresholds(msgspec.Struct, frozen=True):
    """A detector's stored quantiles, in stages by distance from the reference."""

    statistics: list[str]
    alert: list[list[float]]
    """By stage, then by statistic: an episode opens above any of these."""
    ends: list[int] = []
    """The last distance of each stage but the final one, which never ends."""
    release: list[float] = []
    """By statistic: an episode closes once all have stayed below these for `hold` ticks."""
    hold: int = 1
    method: str = ""
    details: dict[str, Any] = {}
    """Whatever else the detector needs in order to start, as data that JSON can hold."""
    budgeted: bool = False
    """Whether they keep the false-alarm budget. Each alert then says how rare it is."""

    def at(self, distance: int) -> dict[str, float]:
        return dict(zip(self.statistics, self.alert[bisect_left(self.ends, distance)], strict=True))


class Block(NamedTuple):
    """Consecutive ticks under one reference. How ticks are cut into blocks must not matter."""

    values: Floats
    statistics: Floats
    """A row for each tick: pit, ks, hellinger, wasserstein, kl, forecast."""
    tick: int
    """Number of ticks in the stream before this block."""
    distance: int
    """Number of ticks between the reference and this block."""


class Signal(NamedTuple):
    """A turn in a detector's episode, at the tick `offset` of a block.

    An "open" while an episode is open ends that one, and opens another that follows it.
    """

    turn: Literal["open", "peak", "close"]
    offset: int
    statistic: str = ""
    value: float = 0.0
    threshold: float = 0.0
    lag: int = 0
    """How many ticks earlier the change seems to have begun."""
    summary: str | None = None
    """One plain sentence. Left out: the core compares the recent ticks with the reference."""


class Scanner(Protocol):
    """A detector at work on one stream.

    Its `state` passes to the scanner of the next calibration if it has the same shape. If not, that
    scanner may have a method `inherit(state) -> bool`, which says whether it has taken it over.
    One with statistics of its own may offer their values to the metrics, in a dict `readings`.
    """

    state: Floats
    """All that changes from block to block. The core saves and restores it in place."""

    @property
    def calm(self) -> bool:
        """Whether now is a fit moment to take a new reference."""

    def scan(self, block: Block) -> Sequence[Signal]: ...


class Detector(Named, Protocol):
    """One with an attribute `reduction` is refused for any stream but that reduction's."""

    @property
    def severity(self) -> Severity: ...

    def calibrate(self, study: Study) -> Thresholds: ...

    def start(self, thresholds: Thresholds, settings: StreamSettings, past: Floats) -> Scanner:
        """`past` holds the latest values. It is empty when a saved state is about to be restored,
        so the size of the state must not depend on it."""


class Forecast(Protocol):
    """A forecaster at work on one stream."""

    state: Floats
    """All that changes from block to block. The core saves and restores it in place."""

    @property
    def upcoming(self) -> float:
        """The forecast for the next tick."""

    def run(self, ticks: Ticks) -> Floats:
        """The positive scale forecast for each tick from earlier ticks alone."""


class Forecaster(Named, Protocol):
    """A model that forecasts the scale of a stream's next tick."""

    def fit(self, ticks: Ticks, settings: StreamSettings) -> dict[str, Any]:
        """A model, as data that JSON can hold."""

    def start(self, model: Mapping[str, Any]) -> Forecast: ...


class Rows(NamedTuple):
    """Consecutive bars of a group, oldest first."""

    members: Sequence[str]
    """Their symbols, sorted. One with no value in these rows must not affect a result."""
    weights: Floats | None
    """One for each member, or None if the group has none."""
    values: Floats
    """A row for each bar and a column for each member: its return, or NaN if it had no tick."""


class Reduction(Named, Protocol):
    """Turns the rows of a group into the ticks of one derived stream. It keeps no state."""

    @property
    def kind(self) -> Literal["return", "level"]: ...

    @property
    def memory(self) -> int:
        """How many earlier rows a value may depend on."""

    @property
    def settings(self) -> Mapping[str, Any]:
        """The stream settings that it fixes, such as `detectors`."""

    def reduce(self, rows: Rows, start: int) -> Floats:
        """A value for each row from `start` on, or NaN where there is to be no tick.

        Up to `memory` rows come before `start`. How rows are cut into calls must not matter.
        """

    def explain(self, rows: Rows, usual: int, onset: int) -> str:
        """A sentence to add to an alert, or "".

        The change runs from the row `onset` to the last, and the rows from `usual` on came before.
        """


@dataclass(frozen=True)
class Job:
    """A step of every calibration.

    Args:
        name: Also the key under which it puts findings in `study.calibration.results`.
        order: Lower runs first. The built-ins are forecast 10, select 20 and simulate 30.
        run: Fills in `study.calibration`.

    Example:
        Job("mean", 40, lambda study: study.note(f"The mean is {study.history.mean():.3g}."))
    """

    name: str
    order: int
    run: Callable[[Study], None]


@dataclass(frozen=True)
class Analysis:
    """A function of data, `run`, that the core offers by `name`, as it does `regress`.

    >>> Analysis("range", lambda values: max(values) - min(values)).run([1, 4])
    3
    """

    name: str
    run: Callable[..., Any]


class Bandwidths(NamedTuple):
    """What a `BandwidthRule` chose."""

    values: Floats
    """One for each column of x."""
    details: Mapping[str, Any]
    """What else the rule found, as data that JSON can hold."""


@dataclass(frozen=True)
class BandwidthRule:
    """Chooses bandwidths for one fixed sample, where a `Selector` serves a stream.

    `choose(x, y, kernel, **options)` gets a row of x for each observation. For a density, y holds
    the observations' weights.
    """

    name: str
    choose: Callable[..., Bandwidths]


@dataclass(frozen=True)
class Panel:
    """A section of the report of each stream whose calibration has `results[name]`.

    `draw` adds its own heading. If it raises, the page says so, and is written all the same.

    Example:
        Panel("mean", lambda page, result: page.text(f"The mean is {result:.3g}."))
    """

    name: str
    draw: Callable[[Page, Any], None]


class Message(msgspec.Struct, frozen=True, gc=False):
    """One encoded message, and where it stands in its sender's session if it has one."""

    payload: bytes
    receipt: Any = None
    """Whatever the source needs in order to acknowledge it."""
    session: str | None = None
    number: int = 0
    oldest: int = 0
    """Number of the oldest message that the sender has seen no acknowledgement for."""
    partition: int | None = None
    """From a `PartitionedSource`: the one that all of its symbols must belong to."""
    refusal: str | None = None
    """The reason, if the source has refused it already and only wants that counted."""
    stored_at: int = 0
    """Unix nanoseconds at which a broker stored it, if a crash can make the broker reuse numbers.
    A message that is later than all before it in its session is new, whatever its number."""


class Source(Protocol):
    """A way for messages of ticks to reach the daemon."""

    def receive(self, timeout: float) -> Sequence[Message]:
        """Wait up to `timeout` seconds for a message, then take a bounded number of those ready.

        While this raises, the daemon reports itself unready and keeps trying. Only a
        `RegimewatchError` stops it.
        """

    def acknowledge(self, messages: Sequence[Message]) -> None:
        """These messages are committed.

        A source that can tell senders what was refused also has `answer(messages, refusals)`,
        which is called instead. `refusals(message.session)` gives a session's `Refusal`s.
        """

    def close(self) -> None: ...


class PartitionedSource(Source, Protocol):
    """A source that several daemons can share, each taking some of the partitions of symbols."""

    def assign(self, partitions: frozenset[int]) -> None:
        """From now on give just these, and new ones from their first unacknowledged message."""


@dataclass(frozen=True)
class SourceFactory:
    """A kind of source: the `name` that `type` under [source] takes, and how to `open` it."""

    name: str
    open: Callable[[SourceConfig], Source]
    partitioned: bool = False
    """Whether it opens a `PartitionedSource`."""


Sink = Callable[[Mapping[str, Any]], None]
"""Delivers one notice of an alert, or raises to be given it again later."""


@dataclass(frozen=True)
class SinkFactory:
    """A kind of sink, which a table [sinks.NAME] switches on.

    `open` checks that table, and does no I/O beyond local files.

    Example:
        SinkFactory("print", lambda table: lambda notice: print(notice["summary"]))
    """

    name: str
    open: Callable[[Mapping[str, Any]], Sink]


@dataclass(frozen=True)
class Command:
    """A command of `regimewatch`.

    Args:
        name: One word, or two for a subcommand.
        run: A function with Typer annotations. Its docstring is the help.
        panel: Where `--help` lists it: "Monitor", "Store", "Analyses" or "Set-up".

    Example:
        Command("hello", lambda: print("Hello."))
    """

    name: str
    run: Callable[..., None]
    panel: str = "Analyses"
