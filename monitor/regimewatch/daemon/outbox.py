"""Delivering notices of alerts: at least once, in order, each sink on its own thread."""

import logging
import threading
from collections import Counter

from regimewatch.hooks.parts import Sink
from regimewatch_storage.store import Store

log = logging.getLogger(__name__)
_LONGEST_PAUSE = 60.0


class Courier:
    """A notice leaves the outbox only after its sink has taken it."""

    def __init__(self, name: str, sink: Sink, store: Store, failures: Counter[str]) -> None:
        self._name, self._sink, self._store, self._failures = name, sink, store, failures
        self._news, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"sink {name}", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._news.set()

    def close(self) -> None:
        self._stopping.set()
        self._news.set()
        self._thread.join(timeout=2)

    def _run(self) -> None:
        pause = 0.25
        while not self._stopping.is_set():
            self._news.clear()
            try:
                rows = self._store.notices(self._name, 100)
                for row in rows:
                    self._sink(row["notice"])
                    self._store.forget_notice(row["id"])
                    pause = 0.25
            except Exception as error:
                self._failures[f"sink:{self._name}"] += 1
                pause = min(2 * pause, _LONGEST_PAUSE)
                log.warning("Sink %s failed, and tries again in %g s: %s", self._name, pause, error)
                self._stopping.wait(pause)
            else:
                if not rows and not self._stopping.is_set():
                    self._news.wait()
