"""False alerts and delays of `correlation`: `python -m benchmarks.alerts.correlation`.

Members follow GARCH(1,1) with 0.08 and 0.90, and have t(6) shocks that are equally correlated. Each
run goes through `analyze_group` on default settings.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd

import regimewatch
from benchmarks.markets import WARMUP, YEAR, daily, in_parallel

USUAL, CHANGE_AT = 0.3, WARMUP + 60
SHOCKS = ("joint", "independent")
DECOYS = {
    "nothing changes": (0, 1.0),
    "every volatility triples": (10, 3.0),
    "half of the volatilities triple": (5, 3.0),
    "half of the members leave": (5, np.nan),
}


def members(
    rng: np.random.Generator, correlations: np.ndarray, count: int = 10, shocks: str = "joint"
) -> pd.DataFrame:
    """Daily returns, with the shocks' correlation on each day.

    `joint` shocks are multivariate t, so all members have their wild days together. `independent`
    ones add a common t factor to each member's own t noise.
    """
    rho = np.concatenate([np.full(200, correlations[0]), correlations])[:, None]
    parts = rng.standard_normal((len(rho), count + 1))
    parts *= np.sqrt(4 / rng.chisquare(6, (len(rho), 1 if shocks == "joint" else count + 1)))
    values = np.sqrt(rho) * parts[:, :1] + np.sqrt(1 - rho) * parts[:, 1:]
    variances = np.ones(count)
    for row in values:
        row *= np.sqrt(variances)
        variances = 0.02 + 0.08 * row**2 + 0.9 * variances
    return pd.DataFrame(0.01 * values[200:], daily(correlations).index)


def alert_rows(frame: pd.DataFrame) -> pd.Series:
    """The statistic of each `correlation` alert, by the row at which it opened."""
    with warnings.catch_warnings(action="ignore", category=regimewatch.RegimewatchWarning):
        alerts = regimewatch.analyze_group(frame, reductions=["dependence"]).alerts
    return pd.Series(alerts.statistic.to_numpy(), frame.index.get_indexer(alerts.start))


def flagged_years(years: int, count: int, shocks: str, seed: int) -> int:
    """How many years of one unbroken run hold a false alert."""
    rng = np.random.default_rng([1, seed])
    rows = alert_rows(members(rng, np.full(WARMUP + years * YEAR, USUAL), count, shocks)).index
    return len(set((rows - WARMUP) // YEAR))


def fooled(scaled: int, factor: float, shocks: str, seed: int) -> bool:
    """Whether an alert comes in the year after some members' returns are scaled, or become NaN."""
    frame = members(np.random.default_rng([2, seed]), np.full(CHANGE_AT + YEAR, USUAL), 10, shocks)
    frame.iloc[CHANGE_AT:, :scaled] *= factor
    return bool((alert_rows(frame).index >= CHANGE_AT).any())


def delay(after: float, shocks: str, seed: int) -> float:
    """Ticks at the new correlation up to the first alert of the right direction, within a year."""
    correlations = np.repeat([USUAL, after], [CHANGE_AT, YEAR])
    found = alert_rows(members(np.random.default_rng([3, seed]), correlations, 10, shocks))
    right = found.index[found == f"correlation_{'up' if after > USUAL else 'down'}"]
    return min(right[right >= CHANGE_AT] - CHANGE_AT + 1, default=np.inf)


def figures(shocks: str, runs: int) -> dict[str, str]:
    found = {}
    for count in (10, 2, 100):
        flagged = in_parallel(partial(flagged_years, 20, count, shocks), range(runs // 4))
        share = sum(flagged) / (20 * len(flagged))
        found[f"Years with a false alert, {count} members"] = f"{share:.1%}"
    for event, change in DECOYS.items():
        share = np.mean(in_parallel(partial(fooled, *change, shocks), range(2 * runs)))
        found[f"An alert in the year after {event}"] = f"{share:.1%}"
    for after in (0.7, 0.05):
        delays = in_parallel(partial(delay, after, shocks), range(runs))
        found[f"Median delay in ticks, from {USUAL} to {after}"] = f"{np.median(delays):g}"
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    given = parser.parse_args()
    columns = [figures(shocks, given.runs) for shocks in SHOCKS]
    print("| | Joint shocks | Independent shocks |\n|---|---|---|")
    for name in columns[0]:
        print(f"| {name} | {' | '.join(column[name] for column in columns)} |")


if __name__ == "__main__":
    main()
