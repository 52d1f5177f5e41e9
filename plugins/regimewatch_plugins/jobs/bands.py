"""The paper's bands: each divergence's quantiles at each distance from the reference."""

import numpy as np

from regimewatch.engine.simulation import Paths
from regimewatch.plugin import Study
from regimewatch.settings import DIVERGENCES
from regimewatch.stream.calibration import BAND_LEVELS

_LONGEST = 1000


def pointwise_bands(study: Study) -> dict[str, list[list[float]]]:
    """Under independent Gaussian returns; for levels, which cannot be Gaussian, under resampling.

    After six memories the reference's ticks have all but left the density, and the quantiles are
    stationary. They are pooled over one more memory to give the last value, which stands for
    every later distance.
    """
    null = study.plugins.nulls["bootstrap" if study.kind == "level" else "gaussian"]
    settled = min(6 * study.memory, _LONGEST)
    length = settled + min(study.memory, 50)
    paths = study.simulate("the paper's bands", null.fit(study), length, _whole)
    bands: dict[str, list[list[float]]] = {}
    for k, name in enumerate(DIVERGENCES):
        rising = np.quantile(np.ascontiguousarray(paths[:, k, :settled].T), BAND_LEVELS, axis=1)
        stationary = np.quantile(paths[:, k, settled:], BAND_LEVELS)
        # Single precision is all that was simulated, and the digits beyond it would only take room.
        table = np.column_stack([rising, stationary]).tolist()
        bands[name] = [[float(f"{value:.6g}") for value in level] for level in table]
    return bands


def _whole(paths: Paths) -> Paths:
    return paths
