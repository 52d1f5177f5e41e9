"""How many members must raise an alert together for that to be an incident."""

import math
from functools import lru_cache

from regimewatch.config.settings import Severity

WINDOWS_A_HORIZON = 12
# A member's alerts in a horizon, as multiples of its budget of false ones. A real stock has
# shifts of its own, and at a budget of 0.05 raises about 0.5 warnings and 0.08 pages a year.
_ALERTS = {"warning": 10.0, "critical": 1.6}
_CHANCE = 1e-3


@lru_cache(4096)
def quorum(size: int, severity: Severity, budget: float) -> int:
    """The count that `size` independent members reach in one window out of 1,000.

    It is a binomial quantile, so it grows more slowly than the group. It is at least 2, and no
    more than the group has.

    >>> [quorum(size, "critical", 0.05) for size in (2, 10, 64, 1000)]
    [2, 3, 4, 17]
    >>> [quorum(size, "warning", 0.05) for size in (2, 10, 64, 1000)]
    [2, 4, 10, 62]
    """
    log_quiet = -_ALERTS[severity] * budget / WINDOWS_A_HORIZON
    log_alert, tail = math.log(-math.expm1(log_quiet)), 0.0
    for count in range(size, 1, -1):
        ways = math.lgamma(size + 1) - math.lgamma(count + 1) - math.lgamma(size - count + 1)
        tail += math.exp(ways + count * log_alert + (size - count) * log_quiet)
        if tail > _CHANCE:
            return min(count + 1, size)
    return 2
