"""A fitted MEM, and its forecasts of the mean."""

from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np

from regimewatch.plugin import CompiledForecast, Floats, Ticks
from regimewatch_plugins.mem import recursion


class Model(msgspec.Struct, frozen=True):
    coefficients: list[float]
    """In the order of `recursion.NAMES`, for values divided by `unit`."""
    unit: float
    zero: float
    """What stands in for a zero, which has no logarithm, among the lagged values; in `unit`s."""

    @property
    def persistence(self) -> float:
        """The share of a lasting rise in ln x that the forecast takes up."""
        return sum(self.coefficients[1:])

    def lagged(self, values: Floats) -> Floats:
        """Values as the recursion takes them. Of returns it models the size."""
        return np.where(values == 0, self.zero, np.maximum(np.abs(values) / self.unit, 1e-30))


class MeanForecast(CompiledForecast):
    """Forecasts μ, tick after tick."""

    def __init__(self, model: Model) -> None:
        parameters = np.array([model.unit, model.zero, *model.coefficients])
        super().__init__(recursion.forecast, recursion.new_state(), parameters)

    @classmethod
    def from_json(cls, model: Mapping[str, Any]) -> "MeanForecast":
        return cls(msgspec.convert(model, Model))

    def of(self, values: Floats) -> Floats:
        return self.run(Ticks(np.arange(len(values)), values))
