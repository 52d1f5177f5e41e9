"""Symmetric kernels."""

from collections.abc import Iterable

from regimewatch.plugin import Kernel, hookimpl


@hookimpl
def regimewatch_kernels() -> Iterable[Kernel]:
    from regimewatch_plugins.kernels.symmetric import KERNELS

    return KERNELS
