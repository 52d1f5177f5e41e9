"""Thresholds for the volatility ratios: quantiles of their maximum over a horizon, under a null.

Divergences saturate, and take months to fall. A ratio of sizes does neither, so it tells a crisis
from a rough spell much better. It sees scale alone, and leaves shape and location to `warning`.
"""

import numpy as np

from regimewatch.plugin import Sampler, Study, Thresholds
from regimewatch_plugins.detectors.crossing import RATIOS, new_state, size_details
from regimewatch_plugins.detectors.quantiles import joint_thresholds, stretch_of
from regimewatch_plugins.detectors.ratio_paths import ratio_maxima

_BURN_IN, _AFTER_BURN_IN, _DRAWS_AT_ONCE = 750, 1500, 64
_AMPLE_HISTORY = 1900
_LEAST_RATIO, _LEAST_JUMP = 1.5, 10.0
_JUMP_SHARE = 0.05  # So small a part of the budget is not taken from the volatility ratios.
_RELEASED, _HOLD = 0.9, 10  # An episode ends after 10 ticks within the null's 90% quantile.


def volatility_thresholds(study: Study, sampler: Sampler) -> Thresholds:
    """Simulate the thresholds."""
    details, (length, chance) = size_details(study), stretch_of(study, 0)
    # A short history has seldom seen the worst of its clustering, and would overspend the budget.
    chance *= min(max(len(study.history) / _AMPLE_HISTORY, 0.25), 1) ** 0.5
    paths, repeats = study.paths_for(chance), max(_AFTER_BURN_IN // length, 1)
    rng, tilt = np.random.default_rng(study.settings.seed), details["tilt"]
    first, wanted, chunks = new_state(study.history, tilt), -(-paths // repeats), []
    for done in range(0, wanted, _DRAWS_AT_ONCE):
        draws = sampler.draw(rng, min(wanted - done, _DRAWS_AT_ONCE), _BURN_IN + repeats * length)
        chunks.append(ratio_maxima(np.asarray(draws), first, tilt, _BURN_IN, length))
    maxima = np.concatenate(chunks)[:paths]
    sustained = joint_thresholds(maxima[:, :-2], chance).clip(_LEAST_RATIO).tolist()
    jump = max(float(joint_thresholds(maxima[:, -2:-1], chance * _JUMP_SHARE)[0]), _LEAST_JUMP)
    settled = min(max(float(np.quantile(maxima[:, -1], _RELEASED)), 1.0), sustained[-1])
    return Thresholds(
        statistics=list(RATIOS),
        alert=[[*sustained, jump]],
        release=[*sustained[:-1], settled, jump],
        hold=_HOLD,
        method=f"{paths:,} paths of {sampler.description}",
        details=details,
        budgeted=True,
    )
