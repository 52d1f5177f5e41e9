"""Turning detectors' signals into episodes."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from msgspec.structs import replace

from regimewatch.arrays import Floats
from regimewatch.engine.density import memory
from regimewatch.engine.ticks import Ticks, robust_scale
from regimewatch.hooks.compiled import CompiledScanner
from regimewatch.hooks.parts import Block, Scanner, Signal
from regimewatch.hooks.registry import Registry
from regimewatch.stream.calibration import Calibration
from regimewatch.stream.events import Episode, Events
from regimewatch.stream.pace import are_counters
from regimewatch.stream.shape import Shape
from regimewatch.stream.wording import describe, rarity, when

ACCEPTED = "accepted as the new normal"
FOLLOWED = "followed by a fresh shift"
_LATELY = 30  # Ticks that show how a market stands when an episode closes.
_FEWEST_USUAL, _WIDEST_USUAL = 20, 5


class EpisodeTracker:
    """A stream's scanners, and the episode that each has open.

    `reference` is the shape of a fixed reference. Under a rolling baseline, an episode is instead
    told against the ticks that came before it, whose shape `before` keeps while it is open.
    """

    def __init__(self, calibration: Calibration, plugins: Registry, past: Floats) -> None:
        self._calibration = calibration
        self.detectors = {name: plugins.detectors[name] for name in calibration.thresholds}
        self.severities = {name: detector.severity for name, detector in self.detectors.items()}
        self.scanners = {name: self._start(name, past) for name in self.detectors}
        self.open: dict[str, Episode] = {}
        self.before: dict[str, Shape] = {}

    @property
    def calm(self) -> bool:
        """Whether now is a fit moment to take a new fixed reference."""
        return not self.open and all(scanner.calm for scanner in self.scanners.values())

    def scan(
        self,
        block: Block,
        stops: Sequence[int | None],
        leading_to: Callable[[int], Ticks],
        reference: Shape,
        events: Events,
    ) -> None:
        """Run the scanners: the compiled ones from their `stops`, and the others from the start.

        `leading_to` gives the recent ticks up to an offset of `block`.
        """
        for (name, scanner), stop in zip(list(self.scanners.items()), stops, strict=True):
            for signal in _signals(scanner, block, stop):
                recent = leading_to(signal.offset)
                if signal.turn == "close":
                    outcome = signal.summary or self._outcome(
                        name, block.tick + signal.offset, recent
                    )
                    self._close(name, int(recent.times[-1]), outcome, events)
                    continue
                if math.isnan(signal.value) or math.isnan(signal.threshold):  # SQL cannot hold it.
                    raise ValueError(
                        f'The detector "{name}" signalled a value that is not a number.'
                    )
                if signal.turn == "open":
                    self._open(name, signal, block.tick, recent, reference, events)
                else:
                    self._peak(name, signal, recent, reference)
                events.episodes.append((signal.turn, self.open[name]))

    def readings(self) -> dict[str, float]:
        """The latest values of the statistics that scanners compute themselves, by name."""
        found: dict[str, float] = {}
        for scanner in self.scanners.values():
            found.update(getattr(scanner, "readings", ()))
        return found

    def close_all(self, time: int, outcome: str, past: Floats, events: Events) -> None:
        """End the open episodes, and start their scanners afresh."""
        for name in list(self.open):
            self._close(name, time, outcome, events)
            self.scanners[name] = self._start(name, past)

    def inherit(self, previous: "EpisodeTracker", time: int, events: Events) -> None:
        """Carry on where the scanners of an earlier calibration stood."""
        same_values = previous._calibration.settings.watch == self._calibration.settings.watch
        for name, old in previous.scanners.items():
            new = self.scanners.get(name)
            if new and same_values and _take_over(new, old.state):
                if name in previous.open:
                    self.open[name] = previous.open[name]
                if name in previous.before and self._calibration.rolling:
                    self.before[name] = previous.before[name]
            elif name in previous.open:
                ended = replace(previous.open[name], end=time, outcome="detector changed")
                events.episodes.append(("close", ended))

    def restore(
        self, states: dict[str, bytes], open_episodes: list[Episode], before: dict[str, Shape]
    ) -> None:
        """Take up what a checkpoint holds."""
        for name, scanner in self.scanners.items():
            scanner.state[:] = np.frombuffer(states[name])
        self.open = {episode.detector: episode for episode in open_episodes}
        self.before = before

    def agree_with(self, stored: Episode) -> None:
        """Keep an open episode as it was announced, though a replay has opened it again.

        Another processor rounds differently, and another release may word it differently.
        """
        replayed = self.open.get(stored.detector)
        if replayed and replayed.tick == stored.tick:
            self.open[stored.detector] = stored

    def _start(self, name: str, past: Floats) -> Scanner:
        thresholds, settings = self._calibration.thresholds[name], self._calibration.settings
        return self.detectors[name].start(thresholds, settings, past)

    def _open(
        self, name: str, signal: Signal, tick: int, recent: Ticks, reference: Shape, events: Events
    ) -> None:
        time, value, earlier = int(recent.times[-1]), float(signal.value), self.open.get(name)
        if earlier:
            self._close(name, time, FOLLOWED, events)
        onset = max(len(recent) - 1 - signal.lag, 0)
        if self._calibration.rolling:
            self.before[name] = _usual(recent.values[: max(onset, _FEWEST_USUAL)])
        summary = signal.summary or self._describe(name, recent, onset, reference)
        counted = are_counters(recent.times)
        if earlier:
            summary += (
                f" It follows the {earlier.severity} alert of {when(earlier.start, counted)}."
            )
        if self._calibration.thresholds[name].budgeted:
            summary += rarity(self._calibration.settings, counted)
        self.open[name] = Episode(
            detector=name,
            severity=self.severities[name],
            tick=tick + int(signal.offset),
            start=time,
            peak=time,
            since=int(recent.times[onset]),
            statistic=signal.statistic,
            value=value,
            threshold=float(signal.threshold),
            peak_statistic=signal.statistic,
            peak_value=value,
            summary=summary,
            onset_summary=summary,
            follows=earlier.start if earlier else None,
        )

    def _peak(self, name: str, signal: Signal, recent: Ticks, reference: Shape) -> None:
        episode = self.open[name]
        onset = min(recent.count_until(episode.since - 1), len(recent) - 1)
        self.open[name] = replace(
            episode,
            peak=int(recent.times[-1]),
            peak_statistic=signal.statistic,
            peak_value=float(signal.value),
            summary=signal.summary or self._describe(name, recent, onset, reference),
        )

    def _close(self, name: str, time: int, outcome: str, events: Events) -> None:
        self.before.pop(name, None)
        events.episodes.append(("close", replace(self.open.pop(name), end=time, outcome=outcome)))

    def _describe(self, name: str, recent: Ticks, onset: int, reference: Shape) -> str:
        calibration = self._calibration
        if onset == len(recent) - 1:  # The detector has not said when the change began.
            onset = max(len(recent) - round(min(memory(calibration.discount), len(recent))), 0)
        kind: str = calibration.kind
        if kind == "price" and calibration.settings.watch == "residuals":
            kind = "residual"
        since = when(int(recent.times[onset]), are_counters(recent.times))
        return describe(recent.values[onset:], self.before.get(name, reference), kind, since)

    def _outcome(self, name: str, tick: int, recent: Ticks) -> str:
        """A long episode also closes when the baseline has caught up with the market."""
        before, baseline = self.before.get(name), self._calibration.baseline
        if before and baseline and tick - self.open[name].tick > baseline / 4:
            return "recovered" if Shape.of(recent.values[-_LATELY:]).resembles(before) else ACCEPTED
        return "recovered"


def _signals(scanner: Scanner, block: Block, stop: int | None) -> Sequence[Signal]:
    if stop is None or not isinstance(scanner, CompiledScanner):
        return scanner.scan(block)
    return scanner.scan(block, stop) if stop < len(block.values) else ()


def _usual(values: Floats) -> Shape:
    """The shape of ticks, with any earlier crash among them reined in."""
    centre, reach = np.median(values), _WIDEST_USUAL * robust_scale(values)
    return Shape.of(values.clip(centre - reach, centre + reach))


def _take_over(scanner: Scanner, state: Floats) -> bool:
    """Give a scanner the state of its predecessor, if it can use it."""
    if scanner.state.shape == state.shape:
        scanner.state[:] = state
        return True
    return hasattr(scanner, "inherit") and scanner.inherit(state)
