"""Exports that import on first use, so that `--help` does not wait for NumPy and numba."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any


def exports(facade: str, names_by_module: Mapping[str, Sequence[str]]) -> Callable[[str], Any]:
    """A module's `__getattr__`, for names that live in other modules of the core."""
    homes = {name: module for module, names in names_by_module.items() for name in names}

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {facade!r} has no attribute {name!r}")
        return getattr(import_module(f"regimewatch.{homes[name]}"), name)

    return find
