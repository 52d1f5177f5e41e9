"""The function `regimewatch.density`, and the checks on its arguments."""

import math
import warnings
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from regimewatch import InputError, RegimewatchWarning
from regimewatch.plugin import Floats, as_column, installed
from regimewatch_plugins.boundary.density.bands import bands
from regimewatch_plugins.boundary.density.choice import choose
from regimewatch_plugins.boundary.density.result import DensityEstimate
from regimewatch_plugins.boundary.kernels.smoother import Sample, Smoother
from regimewatch_plugins.common.kinds import looks_like_prices

COLUMNS = ["estimate", "lower", "upper", "uniform_lower", "uniform_upper"]

_POINTS, _MOST_POINTS, _FEWEST_IN_GRID = 200, 2_000_000, 20
_LARGEST = 1e100
_FINEST = 1e-12  # Of a bandwidth, against the values. Floats could not tell finer cells apart.


def density(
    values: Any,
    at: Any = None,
    kernel: str = "auto",
    bandwidth: float | str | None = None,
    normalize: bool = True,
    level: float | None = 0.95,
    *,
    weights: Any = None,
    c: float | None = None,
    seed: int = 0,
) -> DensityEstimate:
    """The kernel density of a sample, with confidence bands for the true density.

    Args:
        values: The sample: one column of numbers. Missing ones are left out.
        at: The points. Left out, 200 span the sample, or more if the kernel is narrow.
        kernel: Any registered kernel, or "auto" to choose one.
        bandwidth: A number, or the name of a rule. Left out, a rule that suits the kernel.
        normalize: Make the estimate integrate to one, which under a boundary kernel it need not.
        level: Of the bands. None leaves them out.
        weights: An importance weight for each value.
        c: The constant of a refined gamma kernel.
        seed: Of the bands' bootstrap.

    Returns:
        A DataFrame by point, with `summary()` and `plot()`. Its `attrs` hold kernel, bandwidth, c,
        level, size, notes and zero_mass: the point mass that a boundary kernel's curve leaves out.

    Kernels:
        A gamma estimate at x is the mean, over the values, of the gamma density of scale b and
        shape ρ:

            gamma            x/b + 1
            modified-gamma   (x/b)²/4 + 1 below 2b, and then x/b
            refined-gamma    ((x/bc)²/4 + 1)(c + 2b(1 - c)) below 2bc, (x/bc)(c + 2b - x) below 2b,
                             and then x/b, where x and b are divided by the sample's mean
            refined-gamma-2  (x/bc)²/4 + 1 below 2bc, and then x/bc, which shrinks the estimate by c

        The other boundary kernels correct the Epanechnikov kernel K of half-width b. With u = (x -
        X)/b and q = min(x/b, 1):

            reflection          adds K((x + X)/b)
            cut-and-normalised  divides by the integral of K over [-1, q]
            boundary            is 12(1 + u)((3q² - 2q + 1)/2 + u(1 - 2q)) / (1 + q)⁴, which can be
                                negative; Malec and Schienle (2012) misprint the last factor
            jones-foster        is f_cut exp(f_boundary / f_cut - 1), which cannot

        With a negative value, "auto" takes `epanechnikov`. Otherwise it estimates f'/f at 0, b and
        2b under `gamma`, for values of mean one. A mean below -2 is a pole, and keeps `gamma`.
        Above 0 it takes `refined-gamma` with c = x*/2b, where x* is the first point at which the
        boundary and interior formulas for the mean squared error meet. It takes c = 1 between the
        two, or if no value is near zero, or if the lowest fifth do not thin out toward zero by
        three standard errors. That departs from the paper, because on a falling density every c
        below one does worse. The c of `refined-gamma-2` is cross-validated.

    Bandwidths:
        Cross-validation searches from wide to narrow, until three steps bring no gain. For a gamma
        kernel, "plug-in" and "normal-reference" work on the values' square roots. A rule sees heaps
        at the multiples of a step, or values on a grid, spread over that step, and zeros too if
        rounding explains them. Other ties are left out of the rule, and kept in the estimate.

    Bands:
        They surround an extrapolation from two bandwidths that cancels the leading bias, and are
        widened to hold the estimate. Their limits are those of a Poisson count, so they stay open
        where there are no values. The uniform band comes from a multiplier bootstrap of 2,000
        draws. With weights w, the effective size is (Σw)² / Σw².

    >>> density([-1, 0, 2], at=[0], kernel="triangular", bandwidth=2)["estimate"].tolist()
    [0.25]
    """
    whole, plugins = _sample(values, weights), installed()
    _check_arguments(whole, bandwidth, level)
    choice = choose(whole, kernel, bandwidth, c, plugins)
    smoother, whole = choice.smoother(plugins), choice.sample or whole
    sample = whole.positive() if smoother.bounded else whole
    points = _span(sample, smoother) if at is None else _points(at)
    choice.notes += (
        _remarks_on_default(points, sample) if at is None else _remarks_on_given(points, smoother)
    )

    columns = COLUMNS[:1] if level is None else COLUMNS
    table = np.zeros((len(columns), len(points)))
    inside = (points >= 0) | (not smoother.bounded)
    estimate = smoother.estimate(points[inside], sample)
    if normalize:
        estimate = np.maximum(estimate, 0) * (sample.weights.sum() / smoother.mass(sample))
    table[0, inside] = estimate
    if level is not None and inside.any():
        limits = np.array(bands(smoother, sample, points[inside], level, seed))
        table[1::2, inside] = np.minimum(limits[0::2], estimate)
        table[2::2, inside] = np.maximum(limits[1::2], estimate)

    result = DensityEstimate(table.T, pd.Index(points, name="x"), columns)
    result._label, result._sample = str(getattr(values, "name", None) or "values"), whole
    result.attrs = {
        "kernel": choice.kernel,
        "bandwidth": choice.bandwidth,
        "c": choice.options.get("c"),
        "level": level,
        "size": whole.size,
        "zero_mass": float(whole.weights[whole.values == 0].sum()) * smoother.bounded,
        "notes": choice.notes,
    }
    return result


def _numbers(given: Any, name: str) -> Floats:
    if getattr(getattr(given, "dtype", None), "kind", "f") in "Mm":
        given = np.asarray(given, np.float64)  # Times and durations count in their own unit.
    numbers = as_column(given, f"`{name}`").to_numpy()
    if huge := int((np.abs(numbers) > _LARGEST).sum()):
        raise InputError(f"{huge} of the numbers in `{name}` are infinite or huge. Remove them.")
    return numbers


def _points(at: Any) -> Floats:
    points = _numbers(at, "at")
    if np.isnan(points).any():
        raise InputError("`at` has missing points. Remove them.")
    return points


def _sample(given: Any, given_weights: Any) -> Sample:
    values, weights = _numbers(given, "values"), None
    kept = present = ~np.isnan(values)
    if given_weights is not None:
        weights = _numbers(given_weights, "weights")
        if len(weights) != len(values):
            raise InputError(f"There are {len(weights)} weights for {len(values)} values.")
        if not (weights[present] >= 0).all() or (present.any() and not weights[present].any()):
            raise InputError("Weights cannot be negative or missing, or all be zero.")
        kept = present & (weights > 1e-100 * weights[present].max(initial=0))
        weights = weights[kept]
    if not kept.any():
        raise InputError("The sample is empty: a density needs at least two different values.")
    if looks_like_prices(values):
        doubt = "These values look like prices, which have no steady density. Pass their returns."
        warnings.warn(doubt, RegimewatchWarning, stacklevel=3)
    if missing := int((~present).sum()):
        warnings.warn(f"Left out {missing} missing values.", RegimewatchWarning, stacklevel=3)
    sample = Sample.of(values[kept], weights)
    if sample.values[0] == sample.values[-1]:
        raise InputError(
            f"The values are constant at {sample.values[0]:g}, so they have no density. "
            "It takes at least two different ones."
        )
    return sample


def _check_arguments(sample: Sample, bandwidth: object, level: object) -> None:
    if level is not None and not (isinstance(level, Real) and 0 < float(level) < 1):
        raise InputError(f"The level lies between 0 and 1, such as 0.95, and cannot be {level!r}.")
    if bandwidth is None or isinstance(bandwidth, str):
        return
    if not (isinstance(bandwidth, Real) and 0 < float(bandwidth) < math.inf):
        raise InputError(f"The bandwidth is a positive number or a rule's name, not {bandwidth!r}.")
    if not _FINEST < float(bandwidth) / (sample.weights @ np.abs(sample.values)) < 1 / _FINEST:
        raise InputError(f"A bandwidth of {bandwidth} is out of all proportion to the values.")


def _span(sample: Sample, smoother: Smoother) -> Floats:
    """Points over all but the furthest values, which would squeeze the rest into a corner."""
    low, first, third, high = sample.quantiles(0.002, 0.25, 0.75, 0.998)
    if third > first:
        low, high = max(low, first - 8 * (third - first)), min(high, third + 8 * (third - first))
    low, high = smoother.place(np.array([low, high])) + np.array([-2, 2])
    if from_zero := smoother.bounded and low < high / 3:
        low = high / _POINTS  # Not zero itself, where the density may be infinite.
    points = smoother.value(np.linspace(low, high, _POINTS))
    if high - low < _POINTS:
        return points
    # The kernel would slip between those points, and the curve would not integrate to its mass.
    finer = np.union1d(*smoother.grid(sample.values))
    if from_zero:
        points[0] = min(points[0], finer[finer > 0][0])
    finer = finer[(points[0] < finer) & (finer < points[-1])]
    if len(finer) > _MOST_POINTS:
        raise InputError(
            f"A bandwidth of {smoother.bandwidth:.3g} would take {len(finer):,} points to draw. "
            "Choose a wider one, or give the points with `at`."
        )
    return np.union1d(points[[0, -1]], finer)


def _remarks_on_default(points: Floats, sample: Sample) -> list[str]:
    remarks = []
    if len(points) != _POINTS:
        remarks.append(
            f"The kernel is too narrow for {_POINTS} points, so there are {len(points):,}."
        )
    beyond = sample.weights @ ((sample.values < min(points[0], 0)) | (sample.values > points[-1]))
    if beyond > 0.01:
        remarks.append(f"{beyond:.1%} of the values lie beyond the points. Give `at` to see them.")
    return remarks


def _remarks_on_given(points: Floats, smoother: Smoother) -> list[str]:
    """A warning about a grid that is too coarse. A few points are not meant as a grid."""
    inside = np.unique(points[(points >= 0) | (not smoother.bounded)])
    if len(inside) < _FEWEST_IN_GRID or np.median(np.diff(smoother.place(inside))) < 2:
        return []
    remark = (
        "The step between the points is wider than the kernel. Each estimate is right, but they "
        "miss what lies between, so do not integrate them. Widen the bandwidth, or leave out `at`."
    )
    warnings.warn(remark, RegimewatchWarning, stacklevel=3)
    return [remark]
