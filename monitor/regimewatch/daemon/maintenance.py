"""The work between batches of ticks, in steps short enough not to delay an alert."""

import logging
import time
from collections import deque
from collections.abc import Iterable

from regimewatch.daemon.calibrator.process import Calibrator
from regimewatch.daemon.journal.retention import expire
from regimewatch.daemon.streams import group_upkeep
from regimewatch.daemon.streams.controls import carry_out_requests, record_failures
from regimewatch.daemon.streams.live import LiveStream
from regimewatch.daemon.streams.stream_set import StreamSet
from regimewatch.persistence.repository import calibration_of
from regimewatch.stream.lifecycle import Phase
from regimewatch.text import printable
from regimewatch.times import parse_duration
from regimewatch_storage.errors import DamagedError, StoreUnavailableError
from regimewatch_storage.store import Changes, Row

log = logging.getLogger(__name__)

_CATCH_UP_TICKS = 5_000
_RETRY_SECONDS = 60.0
_DAY, _SESSION_DAYS = 86_400.0, 90


class Maintenance:
    """Adopts calibrations, takes checkpoints, tends groups, catches up and expires old ticks."""

    def __init__(self, stream_set: StreamSet, calibrator: Calibrator) -> None:
        self._stream_set, self._calibrator = stream_set, calibrator
        self._retry, self._store = (
            stream_set.host.retry_until_stored,
            stream_set.services.repository.store,
        )
        retention = stream_set.host.config.storage.retention
        self._retention = parse_duration(retention) if retention else None
        self._to_adopt: deque[str] = deque()
        self._retries: dict[str, float] = {}
        """When to try again for each stream whose calibration has failed."""
        self._unreadable: set[str] = set()
        """Streams that cannot catch up, as their journal is damaged."""
        self._uncalibrated: dict[str, tuple[LiveStream, int, str]] = {}
        """Those streams, with the version that was in force then, and the cause."""
        self._next_day = 0.0

    def step(self) -> bool:
        """Do one short step of the most urgent task, and return whether there was any."""
        stream_set = self._stream_set
        if stream_set.compactor.sweep_due:
            stream_set.start_sweep()
        if stream_set.publisher.awaited:
            stream_set.publisher.refresh_some()
        elif group := stream_set.groups.due():
            group_upkeep.tend(group, stream_set)
        elif self._to_adopt:
            self.adopt([self._to_adopt.popleft()])
        elif not self._calibrator.outcomes.empty():
            self._store_outcome()
        elif stream_set.compactor.unsaved:
            stream_set.compactor.save_some(changes := Changes())
            stream_set.commit([], changes)
        elif stream_set.behind:
            self._catch_up(stream_set.behind.pop(next(iter(stream_set.behind))))
        elif self._retention and stream_set.saved:
            self._expire(next(iter(stream_set.saved)), self._retention)
        else:
            return False
        return True

    def poll(self) -> None:
        """Find what commands have stored, and failures that are due another try."""
        stream_set, now = self._stream_set, time.monotonic()
        if stream_set.services.sinks:  # An import has none, and must keep the streams it loads.
            carry_out_requests(stream_set)
        record_failures(stream_set, self._failing())
        group_upkeep.review(stream_set)
        if not self._to_adopt:
            pending = self._retry(self._store.symbols_with_pending_calibrations)
            self._to_adopt.extend(
                symbol
                for symbol in pending
                if symbol in stream_set.streams and symbol not in self._retries
            )
        for symbol in [symbol for symbol, due in self._retries.items() if due <= now]:
            del self._retries[symbol]
            if stream := stream_set.streams.get(symbol):
                stream.lifecycle.hold_requests(False)
                self._to_adopt.append(symbol)
        for symbol, since in list(stream_set.services.failed.items())[:1]:
            if now - since > _RETRY_SECONDS:
                # Should it break again, it goes to the back.
                del stream_set.services.failed[symbol]
                stream_set.reload_from_store(stream_set.streams[symbol])
                stream_set.publish([stream_set.streams[symbol]])
        if now >= self._next_day:
            self._next_day, changes = now + _DAY, Changes()
            changes.forget_sessions(time.time() - _SESSION_DAYS * _DAY)
            stream_set.commit([], changes)

    def adopt(self, symbols: Iterable[str]) -> None:
        """Put these streams' stored calibrations in force, where they have got far enough."""
        for symbol in symbols:
            if stream := self._stream_set.streams.get(symbol):
                for row in self._retry(self._store.pending_calibrations, symbol):
                    changes = Changes()
                    if self._retry(self._try_adopting, stream, row, changes):
                        self._stream_set.commit([stream], changes)
                self._stream_set.publish([stream])

    def _try_adopting(self, stream: LiveStream, row: Row, changes: Changes) -> bool:
        try:
            calibration = calibration_of(row)
            if not stream.lifecycle.can_adopt(calibration, stream):
                return False
            stream.adopt(calibration, changes)
        except StoreUnavailableError:
            raise
        except Exception as error:
            stream.lifecycle.hold_requests(True)  # Or one after another would fail alike.
            self._fail(stream.symbol, f"version {row['version']} cannot be adopted: {error!r}")
            return False
        return True

    def _store_outcome(self) -> None:
        request, outcome = self._calibrator.outcomes.get()
        stream = self._stream_set.streams.get(request.symbol)
        if stream is None or stream.lifecycle.latest_request is not request:
            return  # The stream has moved to another daemon, or been revised.
        self.adopt([request.symbol])  # Or this one would undo what a command has stored meanwhile.
        if stream.lifecycle.version != request.follows:
            return  # A command was quicker.
        if isinstance(outcome, str):
            self._fail(request.symbol, outcome)
        else:
            self._stream_set.commit([], Changes(calibrations=[outcome]))
            self._to_adopt.append(request.symbol)

    def _fail(self, symbol: str, cause: str) -> None:
        self._stream_set.services.failures["calibration"] += 1
        self._retries[symbol] = time.monotonic() + _RETRY_SECONDS
        stream = self._stream_set.streams[symbol]
        self._uncalibrated[symbol] = stream, stream.lifecycle.version, cause
        log.error("%s could not be calibrated, and will try again: %s", symbol, cause)

    def _failing(self) -> dict[str, str]:
        """The streams that a failure keeps from being watched, with its cause."""
        causes = dict.fromkeys(self._stream_set.services.failed, "the daemon's log has the cause")
        for symbol, (stream, version, cause) in list(self._uncalibrated.items()):
            if (
                self._stream_set.streams.get(symbol) is not stream
                or stream.lifecycle.version != version
            ):
                del self._uncalibrated[symbol]
            elif stream.lifecycle.phase is not Phase.WATCHING:
                causes[symbol] = printable(f"it could not be calibrated: {cause:.300}")
        return causes

    def _catch_up(self, stream: LiveStream) -> None:
        if stream.symbol in self._unreadable:
            return
        changes = Changes()
        try:
            self._retry(stream.catch_up, _CATCH_UP_TICKS, changes)
        except DamagedError as error:
            self._unreadable.add(stream.symbol)
            log.error("%s is journalled but not watched: %s", stream.symbol, error)
            return
        self._stream_set.commit([stream], changes)
        self._stream_set.publish([stream])

    def _expire(self, symbol: str, retention: int) -> None:
        stream_set, changes = self._stream_set, Changes()
        del stream_set.saved[symbol]
        if (stream := stream_set.streams.get(symbol)) and (monitor := stream.lifecycle.monitor):
            # The clock only ever keeps more, in case a wrong date has carried the stream ahead.
            old = min(stream.position.trusted_time, time.time_ns()) - retention
            history = stream.lifecycle.settings.history
            self._retry(expire, stream.writer, monitor, history, old, self._store, changes)
        if changes:
            stream_set.commit([], changes)
            stream_set.saved[symbol] = None  # There may be more.
