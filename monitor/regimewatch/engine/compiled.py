"""The one way this project compiles a function.

numba's cache does not notice an edit to a callee in another file, so a compiled function calls
only compiled functions of its own module. The exceptions are the few of `addresses`, through which
it can call any other: after an edit there, delete the `__pycache__` folders.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])


def jit(**options: Any) -> Callable[[Function], Function]:
    """Compile with numba, free of the GIL, and cache the result wherever a folder is writable.

    Args:
        **options: Passed on to `numba.njit`, such as `fastmath=True`.

    Example:
        @jit()
        def total(values: Floats) -> float:
            return values.sum()
    """
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_(function: Function) -> Function:
        compiled = numba.njit(**options)(function)
        with suppress(RuntimeError):  # No writable folder: compile at every start instead.
            compiled._cache = _TolerantCache(function)
        return compiled

    return compile_


def cores() -> int:
    """How many processors this process may use, and so how many threads compiled code can fill."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _TolerantCache(FunctionCache):  # type: ignore[misc]
    """numba's cache, for which a damaged file or a full disk is a miss and not an error.

    numba does not sync its files, so a power cut leaves them empty.
    """

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # Unpickling can raise anything.
            self._forget()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            self._forget()  # The index may now name a file that holds other code.

    def _forget(self) -> None:
        with suppress(OSError):
            self.flush()
