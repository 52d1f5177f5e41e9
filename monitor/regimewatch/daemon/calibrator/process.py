"""Calibrating in other processes, so that ticks keep flowing meanwhile."""

import multiprocessing
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from queue import Empty, Queue, SimpleQueue

from regimewatch.calibration.stored import lower_priority
from regimewatch.daemon.calibrator.worker import serve
from regimewatch.engine.compiled import cores
from regimewatch.stream.scheduling import CalibrationRequest
from regimewatch_storage.store import Row

_MOST_OUTCOMES, _MOST_WORKERS = 64, 4
_BACKLOG_A_WORKER = 40  # A process takes about as long to start as so many calibrations.
_IDLE_SECONDS, _SPARE_IDLE_SECONDS = 600.0, 2.0


class Calibrator:
    """Runs calibration requests in a worker process, and in a few more while many are waiting.

    Each worker starts on demand, is driven by a thread of its own, and ends once it is idle: it
    holds more memory than a thousand streams.
    """

    def __init__(self, url: str) -> None:
        self.outcomes: Queue[tuple[CalibrationRequest, Row | str]] = Queue(_MOST_OUTCOMES)
        """Each finished request, with its calibration's row or the cause of its failure."""
        self._url = url
        self._requests: SimpleQueue[CalibrationRequest | None] = SimpleQueue()
        self._workers: dict[threading.Thread, _Worker] = {}
        self._lock = threading.Lock()
        """Keeps a request from arriving just as the last thread leaves."""
        self._most_workers, self._closed = min(cores(), _MOST_WORKERS), False

    def submit(self, request: CalibrationRequest) -> None:
        with self._lock:
            self._requests.put(request)
            count = len(self._workers)
            if count < self._most_workers and self._requests.qsize() >= count * _BACKLOG_A_WORKER:
                patience = _SPARE_IDLE_SECONDS if count else _IDLE_SECONDS
                thread = threading.Thread(None, self._run, "calibrator", [patience], daemon=True)
                self._workers[thread] = _Worker(self._url)
                thread.start()

    def close(self) -> None:
        self._closed = True
        with self._lock:
            workers = dict(self._workers)
        for _ in workers:
            self._requests.put(None)
        for thread, worker in workers.items():
            while thread.is_alive():
                worker.kill()
                with suppress(Empty):
                    self.outcomes.get_nowait()
                thread.join(0.05)

    def _run(self, patience: float) -> None:
        worker = self._workers[threading.current_thread()]
        while (request := self._next_request(patience)) and not self._closed:
            self.outcomes.put((request, self._calibrate(request)))
        worker.stop()

    def _next_request(self, patience: float) -> CalibrationRequest | None:
        while True:
            with suppress(Empty):
                return self._requests.get(timeout=patience)
            with self._lock:
                if self._requests.empty():
                    del self._workers[threading.current_thread()]
                    return None

    def _calibrate(self, request: CalibrationRequest) -> Row | str:
        return self._workers[threading.current_thread()].calibrate(request)


class _Worker:
    """A process that calibrates, which is started when needed, and again if it has died."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._running: tuple[BaseProcess, Connection] | None = None

    def calibrate(self, request: CalibrationRequest) -> Row | str:
        try:
            if self._running and not self._running[0].is_alive():
                self.stop()
            _, pipe = self._running = self._running or self._spawn()
            pipe.send(request)
            return pipe.recv()
        except (EOFError, OSError):
            self.stop()
            return "the calibration process died"

    def kill(self) -> None:
        """Any thread may do this. The process only reads, so it has nothing to finish."""
        if running := self._running:
            running[0].kill()

    def stop(self) -> None:
        if self._running:
            process, pipe = self._running
            process.kill()
            process.join()
            pipe.close()
        self._running = None

    def _spawn(self) -> tuple[BaseProcess, Connection]:
        context = multiprocessing.get_context("spawn")  # Forking would copy running threads' locks.
        ours, theirs = context.Pipe()
        process = context.Process(target=serve, args=(theirs, self._url), daemon=True)
        process.start()
        theirs.close()
        lower_priority(process.pid or 0)  # From here, since its imports alone would hold up ticks.
        return process, ours
