"""The work between batches of ticks, in steps short enough not to delay an alert."""

import logging
import time
from collections import deque
from collections.abc import Iterable

from regimewatch.archive import calibration_of
from regimewatch.daemon.calibrator import Calibrator
from regimewatch.daemon.market import Market
from regimewatch.daemon.orders import version_in_force
from regimewatch.daemon.retention import expire
from regimewatch.daemon.stream import LiveStream
from regimewatch.times import parse_duration
from regimewatch_storage.errors import StoreUnavailableError
from regimewatch_storage.store import Changes, Row

log = logging.getLogger(__name__)

_CATCH_UP_TICKS = 5_000
_RETRY_SECONDS = 60.0
_DAY, _SESSION_DAYS = 86_400.0, 90


class Chores:
    def __init__(self, market: Market, calibrator: Calibrator) -> None:
        self._market, self._calibrator = market, calibrator
        self._persist, self._store = market.host.persist, market.context.archive.store
        retention = market.host.config.storage.retention
        self._retention = parse_duration(retention) if retention else None
        self._to_adopt: deque[str] = deque()
        self._retries: dict[str, float] = {}
        """When to try again for each stream whose calibration has failed."""
        self._next_day = 0.0

    def step(self) -> bool:
        """Do a little of the most urgent, and say whether there was anything to do."""
        market = self._market
        if market.filing.sweep_due:
            market.start_sweep()
        if not self._calibrator.outcomes.empty():
            self._store_outcome()
        elif self._to_adopt:
            self.adopt([self._to_adopt.popleft()])
        elif market.filing.unsaved:
            market.filing.save_some(changes := Changes())
            market.commit([], changes)
        elif market.behind:
            self._catch_up(market.behind.pop(next(iter(market.behind))))
        elif self._retention and market.saved:
            self._expire(next(iter(market.saved)), self._retention)
        else:
            return market.refresh()
        return True

    def look_around(self) -> None:
        """Find calibrations that commands have stored, and failures that are due another try."""
        market, now = self._market, time.monotonic()
        if not self._to_adopt:
            pending = self._persist(self._store.symbols_with_pending_calibrations)
            self._to_adopt.extend(
                symbol
                for symbol in pending
                if symbol in market.streams and symbol not in self._retries
            )
        for symbol in [symbol for symbol, due in self._retries.items() if due <= now]:
            del self._retries[symbol]
            if stream := market.streams.get(symbol):
                stream.ordered = False
                self._to_adopt.append(symbol)
        for symbol, since in list(market.context.broken.items())[:1]:
            if now - since > _RETRY_SECONDS:
                del market.context.broken[symbol]  # Should it break again, it goes to the back.
                market.mend(market.streams[symbol])
                market.publish([market.streams[symbol]])
        if now >= self._next_day:
            self._next_day, changes = now + _DAY, Changes()
            changes.forget_sessions(time.time() - _SESSION_DAYS * _DAY)
            market.commit([], changes)

    def adopt(self, symbols: Iterable[str]) -> None:
        """Put these streams' stored calibrations in force, where they have got far enough."""
        for symbol in symbols:
            if stream := self._market.streams.get(symbol):
                for row in self._persist(self._store.pending_calibrations, symbol):
                    changes = Changes()
                    if self._persist(self._try_adopting, stream, row, changes):
                        self._market.commit([stream], changes)
                self._market.publish([stream])

    def _try_adopting(self, stream: LiveStream, row: Row, changes: Changes) -> bool:
        try:
            calibration = calibration_of(row)
            reached = stream.ledger.watched if stream.watch else stream.ledger.stored
            if (calibration.reference or 0) > (0 if stream.broken else reached):
                return False
            stream.adopt(calibration, changes)
        except StoreUnavailableError:
            raise
        except Exception as error:
            stream.ordered = True  # Or it would order one after another that fail alike.
            self._fail(stream.symbol, f"version {row['version']} cannot be adopted: {error!r}")
            return False
        return True

    def _store_outcome(self) -> None:
        order, outcome = self._calibrator.outcomes.get()
        stream = self._market.streams.get(order.symbol)
        if stream is None or version_in_force(stream) != order.follows:
            return  # The stream has moved to another daemon, or a command was quicker.
        if isinstance(outcome, str):
            self._fail(order.symbol, outcome)
        else:
            self._market.commit([], Changes(calibrations=[outcome]))
            self.adopt([order.symbol])

    def _fail(self, symbol: str, cause: str) -> None:
        self._market.context.failures["calibration"] += 1
        self._retries[symbol] = time.monotonic() + _RETRY_SECONDS
        log.error("%s could not be calibrated, and will try again: %s", symbol, cause)

    def _catch_up(self, stream: LiveStream) -> None:
        changes = Changes()
        self._persist(stream.catch_up, _CATCH_UP_TICKS, changes)
        self._market.commit([stream], changes)
        self._market.publish([stream])

    def _expire(self, symbol: str, retention: int) -> None:
        market, changes = self._market, Changes()
        del market.saved[symbol]
        if stream := market.streams.get(symbol):
            self._persist(expire, stream, retention, self._store, changes)
        if changes:
            market.commit([], changes)
            market.saved[symbol] = None  # There may be more.
