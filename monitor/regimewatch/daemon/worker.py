"""Where the calibration process starts."""

import multiprocessing
import os
import signal
import threading
from multiprocessing.connection import Connection


def serve(pipe: Connection, url: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the daemon, which ends this.
    threading.Thread(target=_die_with_parent, daemon=True).start()
    # Only now, or an orphan would outlive its daemon by the seconds that this takes.
    from regimewatch.daemon.calibrator import take_orders

    take_orders(pipe, url)


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)
