"""Simulated markets in which nothing changes, and real ones."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

INDICES = ["IXIC", "GSPC", "OEX", "STOXX50E", "N100", "GDAXI", "FCHI", "N225", "KS11", "SSE50"]


def student(rng: np.random.Generator, count: int, freedom: float) -> np.ndarray:
    return rng.standard_t(freedom, count) * np.sqrt(1 - 2 / freedom)


def tied(rng: np.random.Generator, count: int) -> np.ndarray:
    """t(4) on a price grid so coarse that about a quarter of the returns are zero."""
    return np.round(2 * student(rng, count, 4)) / 2


def clustered(rng: np.random.Generator, count: int, alpha: float, gamma: float) -> np.ndarray:
    """GJR-GARCH with β = 0.9 and t(6) shocks."""
    values, variance, omega = student(rng, 500 + count, 6).tolist(), 1.0, 0.1 - alpha - gamma / 2
    for t, shock in enumerate(values):
        values[t] = x = shock * variance**0.5
        variance = omega + (alpha + gamma * (x < 0)) * x * x + 0.9 * variance
    return np.array(values[500:])


MARKETS = {
    "Gaussian": lambda rng, count: rng.standard_normal(count),
    "t(4)": lambda rng, count: student(rng, count, 4),
    "tied": tied,
    "GARCH": lambda rng, count: clustered(rng, count, 0.08, 0.0),
    "GJR": lambda rng, count: clustered(rng, count, 0.02, 0.12),
}


def real_closes(file: str, column: str = "Close") -> pd.Series:
    if "REGIMEWATCH_DATA" not in os.environ:
        raise SystemExit("Set REGIMEWATCH_DATA to the folder of market data.")
    path = Path(os.environ["REGIMEWATCH_DATA"]) / file
    return pd.read_csv(path, index_col=0, parse_dates=True)[column].dropna()
