"""`spd`: state-price densities from a table of option quotes."""

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd

from regimewatch import InputError, RegimewatchWarning
from regimewatch.plugin.settings import convert
from regimewatch_plugins.options import black
from regimewatch_plugins.options.chain import Chain
from regimewatch_plugins.options.checks import doubts
from regimewatch_plugins.options.curves import all_curves, at_the_money
from regimewatch_plugins.options.density import Moments, StatePriceDensity, plug_in_density
from regimewatch_plugins.options.market import Market
from regimewatch_plugins.options.quotes import date_text, quote_date, tidy
from regimewatch_plugins.options.result import ByMaturity, StatePrices, positive_numbers
from regimewatch_plugins.options.surface import Surface
from regimewatch_plugins.regression.analysis import BandwidthChoice
from regimewatch_plugins.regression.kernels import KernelChoice
from regimewatch_plugins.regression.rules import Method

_MOST_POOLED = 30_000
_LONGEST = 50 * black.YEAR


def spd(
    quotes: pd.DataFrame,
    days: Any = None,
    *,
    date: Any = None,
    expiry: Any = None,
    spot: float | None = None,
    rate: float | None = None,
    dividend: float | None = None,
    method: Method | None = None,
    kernel: KernelChoice = "gaussian",
    bandwidth: BandwidthChoice = None,
    **regression: Any,
) -> StatePrices:
    """Call prices, delta, gamma and the state-price density at each maturity in `days`.

    Args:
        quotes: A row for each option, or calls and puts side by side, as vendors save them.
        days: Maturities in calendar days. Left out, those that are quoted.
        date: The day of the quotes. Left out, the table's last.
        expiry: The day on which they expire, for a table that does not say.
        spot: The price of the underlying.
        rate: The interest rate, continuous and yearly, such as 0.03.
        dividend: The dividend yield, likewise.
        method, kernel, bandwidth, **regression: For `regress`, which fits the smile.

    Inferred:
        - The expiry may come from a file's name, after "exp" or in the form of India's NSE. Crypto
          options expire at 08:00 UTC (Delta's at 12:00), and the hours count if the quotes have
          times.
        - The day of the quotes is the latest `lastTradeDate`, or a date above or below the table.
        - Units come from put-call parity and the underlying. With no strike quoted on both sides,
          only ratios of about 100 or more are found.
        - The forward comes from parity near the money, or else from the table's forward or spot.
        - The discount factor comes from the rate, or else parity, or else options so deep in the
          money that they settle it to 0.2%.

    Left out:
        - `arbitrage`: crossed, out of bounds, or in a spread or butterfly of neighbours that is
          free at the bids and asks. Single prices get half a tick of slack.
        - `unusable`: with no bid, a price of one tick, or no time value.
        - `expired`: at a maturity of zero or less.
        - `redundant`: in the money where there are quotes out of it, repeated, or of the smaller of
          two series that expire on one day.
        - `thin`: of an expiry with no forward, or fewer than three strikes.

    Warns:
        If a third of the needed quotes are left out; the volatility at the money is below 1%, above
        300% or half off the table's own; the rate is above 25%; the nearest forward is far from the
        spot; nothing settles a discount factor beyond two weeks; or a forward comes from the spot
        with no rate.

    Method:
        Log implied volatility is regressed on the forward F, on the strike K as asinh(ln(K/F) /
        (σ√τ)), and on the log of the maturity τ, over the nearest 30,000 quotes of any day. Between
        expiries, total variance is linear in maturity, and outside them the nearest smile is kept.
        Past the quoted strikes each wing levels off.

        The density is e^(rτ) ∂²C/∂K², where C is the smooth convex curve nearest the smile's prices
        that obeys parity. Noisier quotes make it smoother. Nothing is clipped or rescaled. Columns
        with the prefix `plug_in_` put each strike's volatility into Black-Scholes instead, as
        Zhang, Brooks and King (2007) do. That ignores the smile's slope, so its mass is not one.

    Columns:
        - `summary`, by maturity: `forward`, `forward_source`, `discount` and `atm_volatility`; the
          density's `mass` and `mean`; the log return's `volatility`, `skewness` and `kurtosis`;
          `quoted_mass`; and at a quoted expiry `repricing_error`, the median gap between the
          quotes' volatilities and the density's own.
        - `curves`, by strike: `density` and `call`; `delta` and `gamma` against the spot, or else
          the discounted forward, with a smile that moves with it; the smile's `volatility`; whether
          the strike is within those `quoted`; and the `black_scholes_density` at `atm_volatility`.

    >>> quotes = pd.DataFrame({"strike": range(80, 125, 5), "iv": 0.2, "days": 60})
    >>> spd(quotes, spot=100, rate=0.0).summary["volatility"].round(3).tolist()
    [0.2]
    """
    if not isinstance(quotes, pd.DataFrame):
        raise InputError("The quotes must be a DataFrame. `read_table` makes one from a file.")
    maturities = positive_numbers(days, "days", _LONGEST)
    given = {"date": date, "expiry": expiry, "spot": spot, "rate": rate, "dividend": dividend}
    market = convert(given, Market)
    lone = maturities.item() if maturities is not None and len(maturities) == 1 else None
    options, notes = tidy(quotes, market, lone)
    day = quote_date(options, market)
    options = _nearest_days(options, day)
    chain = Chain.of(options)
    for doubt in (found := list(doubts(chain, options))):
        warnings.warn(doubt, RegimewatchWarning, stacklevel=2)
    fitting = {"method": method, "kernel": kernel, "bandwidth": bandwidth, **regression}
    surface = Surface.fit(chain.expiries, day, fitting)
    if maturities is None:
        maturities = np.array([smile.days for smile in surface.smiles])
    fits = {d: StatePriceDensity.fit(surface.smile(d)) for d in maturities.tolist()}
    spot = surface.expiries[0].spot
    summary = [_summary(fit, surface) for fit in fits.values()]
    used = sum(len(each.strikes) for each in chain.expiries)
    return StatePrices(
        date_text(day),
        ByMaturity(summary, pd.Index(list(fits), name="days")),
        all_curves(fits, None, spot),
        _used_quotes(surface),
        {"read": len(options), "used": used, **chain.dropped},
        surface.regression,
        found,
        notes,
        fits,
        spot,
    )


def _nearest_days(options: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
    """Of a long history, the days nearest the one in question."""
    if len(options) <= _MOST_POOLED:
        return options
    distances = (options["date"] - day).abs()
    return options[distances <= distances.nsmallest(_MOST_POOLED).max()]


def _summary(fit: StatePriceDensity, surface: Surface) -> dict[str, Any]:
    smile, (forward, discount, source, _) = fit.smile, fit.smile.carry
    row: dict[str, Any] = {
        "forward": forward,
        "discount": discount,
        "forward_source": source,
        "atm_volatility": at_the_money(smile),
    }
    forms = {"": fit.density(fit.nodes), "plug_in_": plug_in_density(smile, fit.nodes)}
    for prefix, density in forms.items():
        moments = Moments.of(fit.nodes, density)
        row |= {
            f"{prefix}mass": moments.mass,
            f"{prefix}mean": moments.mean * forward,
            f"{prefix}volatility": moments.deviation / math.sqrt(smile.years),
            f"{prefix}skewness": moments.skewness,
            f"{prefix}kurtosis": moments.kurtosis,
        }
    slopes = fit.call(smile.strikes(smile.moneyness[[0, -1]]))[1]
    row |= {"quoted_mass": float(slopes[1] - slopes[0]), "repricing_error": math.nan}
    for expiry in surface.expiries:
        if expiry.days == smile.days:
            errors = fit.volatility(expiry.strikes) - expiry.volatilities
            row["repricing_error"] = float(np.median(np.nan_to_num(abs(errors), nan=np.inf)))
    return row


def _used_quotes(surface: Surface) -> pd.DataFrame:
    parts = [
        {"days": e.days, "strike": e.strikes * e.carry.forward, "volatility": e.volatilities}
        for e in surface.expiries
    ]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)
