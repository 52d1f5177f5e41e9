"""A plugin whose detectors open and close alerts on cue, and markets that give the cues."""

import numpy as np
import pandas as pd

from regimewatch.plugin import Signal, Thresholds, hookimpl

WARMUP = 60
SETTINGS = {"bandwidth": 0.012, "discount": 0.95, "paths": 200, "warmup": WARMUP}
SETTINGS |= {"detectors": ["page", "warn", "note"]}
CUES = {"critical": -0.3, "warning": -0.2, "info": -0.1}
OVER = 0.1


class OnCue:
    calm = True

    def __init__(self, name, severity):
        self.name, self.severity, self.state = name, severity, np.zeros(1)

    def calibrate(self, study):
        return Thresholds(statistics=["ks"], alert=[[0.5]])

    def start(self, thresholds, settings, past):
        return OnCue(self.name, self.severity)

    def scan(self, block):
        signals = []
        for offset, value in enumerate(block.values):
            if value == CUES[self.severity] and not self.state[0]:
                signals.append(Signal("open", offset, "ks", 1.0, 0.5))
                self.state[0] = 1
            if self.state[0] and (value == OVER or self.severity == "info"):
                signals.append(Signal("close", offset))
                self.state[0] = 0
        return signals


@hookimpl
def regimewatch_detectors():
    return [OnCue("page", "critical"), OnCue("warn", "warning"), OnCue("note", "info")]


def market(symbols, days, *alerts):
    """Calm returns from 2020-01-01 on, after a warm-up, but for these alerts.

    Each is a symbol, a severity, the day of its start and, unless it stays open, that of its end.
    """
    index = pd.date_range(end=day(days - 1), periods=WARMUP + days)
    calm = np.random.default_rng(0).normal(0, 0.01, (len(index), len(symbols)))
    frame = pd.DataFrame(calm, index, list(symbols))
    for symbol, severity, start, *end in alerts:
        frame.loc[day(start), symbol] = CUES[severity]
        frame.loc[[day(each) for each in end], symbol] = OVER
    return frame


def day(number):
    return pd.Timestamp("2020-01-01") + pd.Timedelta(days=number)
