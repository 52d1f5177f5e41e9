"""Calibrating in another process, so that ticks keep flowing meanwhile."""

import logging
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Iterator
from functools import cache
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import NamedTuple

from regimewatch.archive import Archive, adoption_order
from regimewatch.errors import RegimewatchError
from regimewatch.hooks.registry import Registry
from regimewatch.stream.calibration import Calibration
from regimewatch.stream.study import Workshop
from regimewatch.stream.succession import complete
from regimewatch.stream.ticks import Ticks
from regimewatch_storage.errors import StoreError
from regimewatch_storage.store import Store

log = logging.getLogger(__name__)


class Order(NamedTuple):
    symbol: str
    draft: Calibration
    reference: int
    """Ticks up to the reference that it is for."""


class Calibrator:
    """A queue of orders and one worker, which starts on demand and uses every core."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._orders: deque[Order] = deque()
        self._worker: tuple[BaseProcess, Connection] | None = None
        self._busy = False

    def order(self, order: Order) -> None:
        self._orders.append(order)

    def collect(self) -> Iterator[tuple[str, Calibration | str]]:
        """A finished order's symbol, with its calibration or the cause of its failure."""
        if self._worker and self._busy and self._worker[1].poll():
            self._busy = False
            try:
                outcome = self._worker[1].recv()
            except (EOFError, OSError):
                outcome = "the calibration process died"
                self.close()
            yield self._orders.popleft().symbol, outcome
        if self._orders and not self._busy:
            if self._worker and not self._worker[0].is_alive():
                self.close()
            self._worker = self._worker or self._spawn()
            self._worker[1].send(self._orders[0])
            self._busy = True

    def close(self) -> None:
        if self._worker:
            process, pipe = self._worker
            process.kill()  # It only reads, so there is nothing for it to finish.
            process.join()
            pipe.close()
        self._worker = None

    def _spawn(self) -> tuple[BaseProcess, Connection]:
        context = multiprocessing.get_context("spawn")  # Forking would copy running threads' locks.
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs, self._url), daemon=True)
        process.start()
        theirs.close()
        return process, ours


def _serve(pipe: Connection, url: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    os.nice(10)
    plugins = Registry()
    while True:
        try:
            symbol, draft, reference = pipe.recv()
        except EOFError:
            return
        try:
            archive = _archive(url)
            earlier = adoption_order(archive.calibrations(symbol))
            workshop = stored_workshop(archive, plugins, draft.settings.history)
            pipe.send(complete(symbol, draft, reference, archive.reader(symbol), earlier, workshop))
        except (RegimewatchError, StoreError) as error:
            pipe.send(str(error))
        except Exception as error:
            log.exception("Calibrating %s failed.", symbol)
            pipe.send(f"{type(error).__name__}: {error}")


def stored_workshop(archive: Archive, plugins: Registry, history: int) -> Workshop:
    """A workshop whose jobs may read the latest `history` ticks of other streams."""

    def other_stream(symbol: str) -> Ticks:
        count = archive.streams([symbol])[0]["ticks"]
        return archive.ticks(symbol, max(count - history, 0), count)

    return Workshop(plugins, other_stream=other_stream)


@cache
def _archive(url: str) -> Archive:
    return Archive(Store(url))


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)
