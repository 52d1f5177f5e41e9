"""The cosine kernel. It is plain NumPy, and runs as fast as a built-in one."""

from regimewatch.plugin import Kernel, hookimpl


@hookimpl
def regimewatch_kernels() -> list[Kernel]:
    import numpy as np

    from regimewatch.plugin import SymmetricKernel

    return [SymmetricKernel("cosine", lambda u: np.pi / 4 * np.cos(np.pi * u / 2), radius=1.0)]
