"""The classical kernels. The bandwidth is a half-width, or for two of them a standard deviation."""

import math

import numpy as np

from regimewatch.plugin import SymmetricKernel

_ROOT_5 = math.sqrt(5)

KERNELS = [
    SymmetricKernel("epanechnikov", lambda u: 0.75 * (1 - u * u), radius=1.0),
    SymmetricKernel("epanechnikov-unit", lambda u: 0.75 * (1 - u * u / 5) / _ROOT_5, _ROOT_5),
    # Five standard deviations leave out less than a millionth of the mass.
    SymmetricKernel("gaussian", lambda u: np.exp(-u * u / 2) / math.sqrt(2 * math.pi), radius=5.0),
    SymmetricKernel("biweight", lambda u: 15 / 16 * (1 - u * u) ** 2, radius=1.0),
    SymmetricKernel("triangular", lambda u: 1 - np.abs(u), radius=1.0),
]
