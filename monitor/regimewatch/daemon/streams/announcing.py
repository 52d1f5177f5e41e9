"""What a stream's events become: rows of the store, and notices for the sinks."""

import logging
import time
from collections.abc import Sequence

from regimewatch.daemon.streams.latest_alert import LatestAlert
from regimewatch.stream.events import Events
from regimewatch.stream.rewatching import Replay
from regimewatch.stream.screening.anomalies import Anomaly, latest, summary_of
from regimewatch_storage.store import Changes

log = logging.getLogger(__name__)


class Announcer:
    """Writes one stream's episodes, references and anomalies to a `Changes`, and counts them."""

    def __init__(self, symbol: str, partition: int, sinks: Sequence[str]) -> None:
        self._symbol, self._partition, self._sinks = symbol, partition, sinks
        self.alerts: dict[str, int] = {}
        """Episodes ever opened, by severity. Snapshots share it, so it is replaced, not changed."""
        self.latest_alerts: dict[str, LatestAlert] = {}
        """By severity, and shared likewise."""
        self.reference_count = 0

    def record(self, events: Events, replay: Replay | None, changes: Changes) -> None:
        """Store events, and announce them unless they come of a `replay`."""
        mine = {"symbol": self._symbol}
        changes.alerts += [mine | episode.as_row() for episode in events.latest_episodes()]
        for reference in events.references:
            self.reference_count += 1
            changes.references.append(mine | reference.as_row() | {"number": self.reference_count})
        if replay:
            replay.note(events)
        else:
            self.announce(events, changes)

    def record_anomalies(self, found: list[Anomaly], changes: Changes) -> None:
        anomalies = latest(found)
        changes.anomalies += [{"symbol": self._symbol} | each.as_row() for each in anomalies]
        log.warning("%s: %s", self._symbol, summary_of(anomalies))

    def announce(self, events: Events, changes: Changes) -> None:
        """Tell the sinks of the episodes that have opened or closed."""
        mine = {"symbol": self._symbol}
        for turn, episode in events.episodes:
            if turn == "open":
                opened = self.alerts.get(episode.severity, 0) + 1
                self.alerts = self.alerts | {episode.severity: opened}
            if turn != "peak":
                notice = {"event": turn, **mine, **episode.as_row()}
                row = {"partition": self._partition, "notice": notice}
                changes.outbox += [{"sink": sink, **row} for sink in self._sinks]
        if self._sinks:  # An import has none, and pages nobody.
            for severity in {each.severity for turn, each in events.episodes if turn == "open"}:
                newest = self.latest_alerts.get(severity, LatestAlert()).followed_at(time.time())
                self.latest_alerts = self.latest_alerts | {severity: newest}
                changes.latest_alerts.append(mine | {"severity": severity} | newest._asdict())
