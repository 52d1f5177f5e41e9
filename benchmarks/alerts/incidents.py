"""Every incident and correlation alert of 64 stocks: `python -m benchmarks.alerts.incidents`.

They are one group, on default settings.
"""

import argparse
import warnings

import pandas as pd

import regimewatch
from benchmarks.markets import real_panel


def day(time: pd.Timestamp) -> str:
    return "open" if pd.isna(time) else f"{time:%Y-%m-%d}"


def print_incidents(incidents: pd.DataFrame) -> None:
    print("| Start | Detected | End | Members | Critical | Led by |\n|---|---|---|---|---|---|")
    for each in incidents.itertuples():
        days = map(day, (each.start, each.detected, each.end))
        cells = *days, each.members, each.critical, ", ".join(each.symbols[:3])
        print("|", " | ".join(map(str, cells)), "|")


def print_correlation_alerts(alerts: pd.DataFrame) -> None:
    print("| Detected | Change | Average correlation |\n|---|---|---|")
    figures = alerts.onset_summary.str.extract(r"was (\S+) before, and is (\S+) over")
    for alert, (before, after) in zip(alerts.itertuples(), figures.to_numpy(), strict=True):
        change = "rise" if alert.statistic == "correlation_up" else "fall"
        print(f"| {day(alert.start)} | {change} | {before} to {after} |")


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with warnings.catch_warnings(action="ignore", category=regimewatch.RegimewatchWarning):
        closes = pd.DataFrame(real_panel())
        result = regimewatch.analyze_group(closes, "price", reductions=["dependence"])
        print_incidents(result.incidents)
    print()
    print_correlation_alerts(result.alerts)


if __name__ == "__main__":
    main()
