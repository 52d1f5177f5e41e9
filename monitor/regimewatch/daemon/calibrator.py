"""Calibrating in another process, so that ticks keep flowing meanwhile."""

import logging
import multiprocessing
import os
import threading
import time
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from queue import Empty, Queue, SimpleQueue

from regimewatch.archive import Archive, adoption_order, new_calibration_row
from regimewatch.daemon.orders import Order
from regimewatch.daemon.worker import serve
from regimewatch.errors import RegimewatchError
from regimewatch.hooks.registry import Registry
from regimewatch.stream.study import Workshop
from regimewatch.stream.succession import complete
from regimewatch.stream.ticks import Ticks
from regimewatch_storage.errors import StoreError, StoreUnavailableError
from regimewatch_storage.store import Row, Store

log = logging.getLogger(__name__)
_MOST_OUTCOMES = 64
_IDLE_SECONDS = 600.0


class Calibrator:
    """One worker, which starts on demand and uses every core, and a thread that waits on it."""

    def __init__(self, url: str) -> None:
        self.outcomes: Queue[tuple[Order, Row | str]] = Queue(_MOST_OUTCOMES)
        """Each finished order, with its calibration's row or the cause of its failure."""
        self._url = url
        self._orders: SimpleQueue[Order | None] = SimpleQueue()
        self._worker: tuple[BaseProcess, Connection] | None = None
        self._relay: threading.Thread | None = None
        self._closed = False

    def order(self, order: Order) -> None:
        self._orders.put(order)
        if self._relay is None:
            self._relay = threading.Thread(target=self._run, name="calibrator", daemon=True)
            self._relay.start()

    def close(self) -> None:
        self._closed = True
        self._orders.put(None)
        while self._relay and self._relay.is_alive():
            if worker := self._worker:
                worker[0].kill()  # It only reads, so there is nothing for it to finish.
            with suppress(Empty):
                self.outcomes.get_nowait()
            self._relay.join(0.05)

    def _run(self) -> None:
        while (order := self._next_order()) and not self._closed:
            self.outcomes.put((order, self._fulfil(order)))
        self._dismiss()

    def _next_order(self) -> Order | None:
        try:
            return self._orders.get(timeout=_IDLE_SECONDS)
        except Empty:
            self._dismiss()  # It holds more memory than a thousand streams.
            return self._orders.get()

    def _fulfil(self, order: Order) -> Row | str:
        try:
            if self._worker and not self._worker[0].is_alive():
                self._dismiss()
            _, pipe = self._worker = self._worker or self._spawn()
            pipe.send(order)
            return pipe.recv()
        except (EOFError, OSError):
            self._dismiss()
            return "the calibration process died"

    def _dismiss(self) -> None:
        if self._worker:
            process, pipe = self._worker
            process.kill()
            process.join()
            pipe.close()
        self._worker = None

    def _spawn(self) -> tuple[BaseProcess, Connection]:
        context = multiprocessing.get_context("spawn")  # Forking would copy running threads' locks.
        ours, theirs = context.Pipe()
        process = context.Process(target=serve, args=(theirs, self._url), daemon=True)
        process.start()
        theirs.close()
        give_way(process.pid or 0)  # From here, since its imports alone would hold up ticks.
        return process, ours


def give_way(pid: int = 0) -> None:
    """Put a process, by default this one, behind the ingest loop in the queue for a processor."""
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, pid, min(os.nice(0) + 10, 19))


def take_orders(pipe: Connection, url: str) -> None:
    plugins = Registry()
    with suppress(EOFError, BrokenPipeError):
        while True:
            pipe.send(_calibrate(pipe.recv(), url, plugins))


def _calibrate(order: Order, url: str, plugins: Registry) -> Row | str:
    symbol, draft, reference, _ = order
    while True:
        try:
            archive = _archive(url)
            earlier = adoption_order(archive.calibrations(symbol))
            workshop = stored_workshop(archive, plugins, draft.settings.history)
            made = complete(symbol, draft, reference, archive.reader(symbol), earlier, workshop)
            return new_calibration_row(symbol, made)
        except StoreUnavailableError:  # The daemon reports it.
            time.sleep(0.5)
        except (RegimewatchError, StoreError) as error:
            return str(error)
        except Exception as error:
            log.exception("Calibrating %s failed.", symbol)
            return f"{type(error).__name__}: {error}"


def stored_workshop(archive: Archive, plugins: Registry, history: int) -> Workshop:
    """A workshop whose jobs may read the latest `history` ticks of other streams."""

    def other_stream(symbol: str) -> Ticks:
        count = archive.streams([symbol])[0]["ticks"]
        return archive.ticks(symbol, max(count - history, 0), count)

    return Workshop(plugins, other_stream=other_stream)


@cache
def _archive(url: str) -> Archive:
    return Archive(Store(url))
