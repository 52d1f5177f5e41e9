"""`portfolio`: the weighted sum of the members' returns."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np

from regimewatch.plugin import Floats, Rows, jit

_NAMED = 3


class Portfolio:
    """The weighted sum of the members' returns, with its value at risk.

    A member without a tick has not moved: its next return covers the gap. With no weights, equal
    shares go to the members that have ticked within `memory` rows, so members may join and leave.
    """

    name = "portfolio"
    kind: Literal["return", "level"] = "return"
    memory = 10
    settings: Mapping[str, Any] = {}

    def reduce(self, rows: Rows, start: int) -> Floats:
        if rows.weights is None:
            return _sums(rows.values, np.ones(len(rows.members)), start) / self._held(rows, start)
        return _sums(rows.values, rows.weights, start)

    def explain(self, rows: Rows, usual: int, onset: int) -> str:
        """Name the largest shares of the portfolio's squared moves, which add up to one."""
        weights = 1 / self._held(rows, onset)[:, None] if rows.weights is None else rows.weights
        parts = np.nan_to_num(rows.values[onset:]) * weights
        total = parts.sum(axis=1, keepdims=True)
        if not (squares := (total**2).sum()):
            return ""
        shares = ((parts * total).sum(axis=0) / squares).round(9)
        order = np.argsort(-shares, kind="stable")

        def named(columns: Iterable[int]) -> str:
            digits = 0 if shares.max() >= 0.05 else 1
            return ", ".join(f"{rows.members[k]} ({shares[k]:.{digits}%})" for k in columns)

        most = named(k for k in order[:_NAMED] if shares[k] > shares.max() / 100)
        hedge = f"; offset most by {named(order[-1:])}" if shares.min() <= -0.05 else ""
        return f"The members that contributed most to its moves: {most}{hedge}."

    def _held(self, rows: Rows, start: int) -> Floats:
        return _recent_members(rows.values, start, self.memory)


@jit()
def _sums(values: Floats, weights: Floats, start: int) -> Floats:
    """Added in the order of the members, so that rounding does not depend on the batches."""
    sums = np.zeros(len(values) - start)
    for row in range(start, len(values)):
        total = 0.0
        for member in range(len(weights)):
            if not np.isnan(values[row, member]):
                total += weights[member] * values[row, member]
        sums[row - start] = total
    return sums


@jit()
def _recent_members(values: Floats, start: int, memory: int) -> Floats:
    """For each row from `start` on, the members with a tick in it or in the `memory` before it."""
    counts = np.zeros(len(values) - start)
    for row in range(start, len(values)):
        for member in range(values.shape[1]):
            for earlier in range(row, max(row - memory, 0) - 1, -1):
                if not np.isnan(values[earlier, member]):
                    counts[row - start] += 1
                    break
    return counts
