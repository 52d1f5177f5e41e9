"""The function `regimewatch.regress`: kernel regression with confidence bands."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from regimewatch import InputError, RegimewatchWarning
from regimewatch.plugin import Bandwidths, Floats, installed
from regimewatch.plugin.settings import about, convert
from regimewatch_plugins.regression.bands import Band, automatic_block, confidence_bands
from regimewatch_plugins.regression.kernels import FOURTH_ORDER, Factors, KernelChoice, factors_of
from regimewatch_plugins.regression.local import LocalFit
from regimewatch_plugins.regression.result import Regression
from regimewatch_plugins.regression.rules import DEGREES, Fitting, Method, reference_widths
from regimewatch_plugins.regression.sample import Sample

BandwidthChoice = str | float | Sequence[float] | None
DEFAULT_RULE = "trimmed-cv"
_FURTHEST = 2  # Reference bandwidths that a selected bandwidth may reach beyond the data.
_MOST_SCORED = 50_000


class _Arguments(msgspec.Struct, frozen=True):
    method: Annotated[Method | None, about('Choose "local-linear" or "nadaraya-watson".')]
    level: Annotated[
        Annotated[float, msgspec.Meta(gt=0, lt=1)] | None, about("Give a share, such as 0.95.")
    ]
    derivative: Annotated[int, msgspec.Meta(ge=0, le=2), about("Give the order: 0, 1 or 2.")]
    block: Annotated[
        Annotated[int, msgspec.Meta(ge=1)] | Literal["auto"], about('Give rows, or "auto".')
    ]
    seed: Annotated[int, msgspec.Meta(ge=0)]


def regress(
    x: Any,
    y: Any,
    at: Any = None,
    *,
    method: Method | None = None,
    kernel: KernelChoice = "gaussian",
    bandwidth: BandwidthChoice = None,
    level: float | None = 0.95,
    derivative: int = 0,
    along: str | int | None = None,
    block: int | Literal["auto"] = 1,
    seed: int = 0,
    progress: Callable[[str, int, int], None] | None = None,
    **rule_options: Any,
) -> Regression:
    """The mean of y given x at the points `at`, with pointwise and uniform confidence bands.

    Args:
        x: A column or a table of regressors.
        y: The response, a value for each row of x.
        at: The points. Left out, a line along each regressor.
        method: "local-linear", the default, or "nadaraya-watson".
        kernel: A kernel or its name, or one for each regressor.
        bandwidth: A number, one for each regressor, or the name of a rule.
        level: Of the bands. None leaves them out.
        derivative: 1 or 2 gives that derivative of the mean instead.
        along: The regressor of the derivative, where there are several.
        block: For a time series, how many rows apart errors may be related, or "auto".
        seed: Of the bootstrap and the sampler.
        progress: Called with a task's name, the steps done and the steps in all.
        **rule_options: For the bandwidth rule, such as `draws` for "bayes".

    Returns:
        A DataFrame by point, with `summary()` and `plot()`. Its `attrs` say how the fit was made.

    Estimate:
        Two pandas objects are paired by label. The default points are 101 across the middle 98% of
        each regressor, with the others at their medians. A point needs an observation inside the
        kernel (3.5 standard deviations of a Gaussian) and, if a rule chose the bandwidth, within
        two normal-reference bandwidths. The leave-one-out `rmse` is given up to 50,000 rows.

        The kernel "gaussian-4" is (3 - u²) φ(u) / 2. It has no variance for a local line to take a
        slope from, so its default method is "nadaraya-watson". A boundary kernel lends only its
        shape far from zero. Curvature is that of a local quadratic.

    Bands:
        They are centred on a fit of higher degree and narrower bandwidth than the estimate, to
        allow for its bias. The uniform band comes from a multiplier bootstrap. With `block` ("auto"
        is 2n^(1/3)), consecutive rows share a multiplier, and cross-validation leaves out the rows
        within a block of the one that it scores.

    Rules:
        No rule sees rows that repeat another exactly, if they are 1% or more and rounding does not
        explain them, since each would be fitted perfectly by its twin.

        - "cv" works on at most 15,000 rows, and rescales.
        - "trimmed-cv" does not score rows where the design is a tenth as dense as is typical, 5% of
          them at most.
        - "normal-reference" is σ (4 / ((d + 2) n))^(1/(d + 4)) for each of d regressors.
        - "bayes" follows Zhang, Brooks and King (2007), Monash working paper 11/07. With x and y
          standardised and S(h) the leave-one-out squared error, the posterior is Π prior(h_j) ×
          (S(h) + 0.1)^(-(n + 2)/2); the paper prints a sum for that product. A Metropolis-Hastings
          walk on log h starts from "cv", and tunes itself to accept 25% of its steps. It warns
          outside 20 to 30%, or if the draws are worth fewer than 50 independent ones. The `prior`
          "cauchy" is 1 / (1 + h²), under which the bandwidth of an idle regressor has no posterior
          mean. "exponential" is (1 - e^(-h²/2)) e^(-h²/2).
        - A plugin's rule gets a `SymmetricKernel`, or a tuple of them, and as options `method`,
          `block`, `seed`, `progress` and the `rule_options`.

    >>> x = np.linspace(0, 1, 50)
    >>> regress(x, 1 + 2 * x, at=[0.25, 0.5])["estimate"].round(6).tolist()
    [1.5, 2.0]
    """
    given = {"method": method, "level": level, "derivative": derivative, "block": block}
    checked = convert(given | {"seed": seed}, _Arguments)
    sample = Sample.of(x, y)
    points, factors = sample.points(at), factors_of(kernel, len(sample.names))
    axis = sample.column(along) if checked.derivative else 0
    fitting = Fitting(
        method=_method(checked, factors),
        block=_block(checked.block, len(sample.y)),
        seed=checked.seed,
        progress=progress,
    )
    rule = DEFAULT_RULE if bandwidth is None else bandwidth if isinstance(bandwidth, str) else None
    if rule is None:
        chosen = _given_bandwidths(bandwidth, sample, rule_options)
    else:
        chosen = _selected_bandwidths(
            rule, sample.without_duplicates(), factors, fitting, rule_options
        )

    degree = 2 if checked.derivative == 2 else DEGREES[fitting.method]
    fit = LocalFit(sample.x, factors, chosen.values, degree, checked.derivative, axis)
    # A selected bandwidth may be all but infinite, which is no licence to extrapolate.
    furthest = np.inf if rule is None else _FURTHEST * reference_widths(sample.x)
    columns = _columns(
        fit, sample.y, points, fit.has_data(points, furthest), checked.level, fitting
    )
    result = Regression(columns, index=sample.index(points))
    result._observations = sample.x, sample.y
    same: dict[str, Any] = {**given, "kernel": kernel, "bandwidth": chosen.values, "along": along}
    result._refit = None if at is None else partial(regress, x, y, seed=seed, **same)
    result.attrs = {
        "response": sample.response,
        "regressors": sample.names,
        "observations": len(sample.y),
        "method": fitting.method,
        "kernel": [factor.name for factor in factors],
        "bandwidth": chosen.values.tolist(),
        "rule": rule,
        "selection": dict(chosen.details),
        "rmse": _rmse(sample, fit, fitting),
        "level": checked.level,
        "block": fitting.block,
        "derivative": checked.derivative,
        "along": sample.names[axis] if checked.derivative else None,
    }
    return result


def _method(checked: _Arguments, factors: Factors) -> Method:
    method = checked.method or ("nadaraya-watson" if FOURTH_ORDER in factors else "local-linear")
    if FOURTH_ORDER in factors and method == "local-linear":
        _warn(
            "A fourth-order kernel has no variance for a local line to take its slope from, so "
            'this fit is unstable. Use the method "nadaraya-watson" with it.'
        )
    if checked.derivative == 2 and method == "nadaraya-watson":
        raise InputError('A second derivative needs the method "local-linear".')
    return method


def _block(block: int | Literal["auto"], count: int) -> int:
    if block == "auto":
        return automatic_block(count)
    if block > count / 4:
        raise InputError(f"A block of {block:,} is too long for {count:,} rows: 4 must fit in.")
    return block


def _given_bandwidths(bandwidth: Any, sample: Sample, options: Mapping[str, Any]) -> Bandwidths:
    if options:
        raise InputError(
            f"{', '.join(options)} would go to a bandwidth rule, but the bandwidth is given."
        )
    return Bandwidths(_checked(bandwidth, sample, "The bandwidth"), {})


def _selected_bandwidths(
    rule: str, sample: Sample, factors: Factors, fitting: Fitting, options: Mapping[str, Any]
) -> Bandwidths:
    choose = installed().regression_rules[rule].choose
    kernel = factors[0] if len(set(factors)) == 1 else factors
    values, details = choose(
        sample.x, sample.y, kernel, **msgspec.structs.asdict(fitting), **options
    )
    return Bandwidths(_checked(values, sample, f'The bandwidth from "{rule}"'), details)


def _checked(bandwidth: Any, sample: Sample, subject: str) -> Floats:
    try:
        values = np.broadcast_to(np.asarray(bandwidth, float), len(sample.names)).copy()
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not ((values > 1e-100) & (values < 1e100)).all():
        raise InputError(
            f"{subject} cannot be {bandwidth!r:.60}. It must be a positive number, or one for each "
            f"regressor ({', '.join(sample.names)})."
        )
    return values


def _columns(
    fit: LocalFit,
    y: Floats,
    points: Floats,
    near: NDArray[np.bool],
    level: float | None,
    fitting: Fitting,
) -> dict[str, Floats]:
    names = ["estimate", *(Band._fields if level else ())]
    columns = {name: np.full(len(points), np.nan) for name in names}
    columns["estimate"][near] = fit.estimate(points[near], y)
    known = np.isfinite(columns["estimate"])
    if not known.all():
        example = ", ".join(f"{value:g}" for value in points[~known][0])
        _warn(
            f"There are no data near {(~known).sum():,} of the {len(points):,} points (the first "
            f"is {example}), so the result is missing there."
        )
    if level and known.any():
        band = confidence_bands(fit, points[known], y, level, fitting.block, fitting.seed)
        for name, edge in band._asdict().items():
            # The band is not centred on the estimate, and on rare occasions would leave it out.
            outer = np.minimum if name.endswith("lower") else np.maximum
            columns[name][known] = outer(edge, columns["estimate"][known])
    return columns


def _rmse(sample: Sample, fit: LocalFit, fitting: Fitting) -> float | None:
    """Root mean square of the leave-one-out errors, unless it would take long."""
    if len(sample.y) > _MOST_SCORED:
        return None
    fits = fitting.leave_one_out(sample.x, sample.y, fit.factors)
    return float(np.sqrt(fits.squared_error(fit.bandwidth) / len(sample.y)))


def _warn(message: str) -> None:
    warnings.warn(message, RegimewatchWarning, stacklevel=4)
