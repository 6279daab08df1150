"""The maximum-likelihood mean of an exponential law, with its bounds and its p-values.

For exact times, the total time on test over the mean has a gamma law, which gives the
usual chi-squared bounds. Life tables have likelihood-ratio bounds, in `mean_tables`, and
so do right-truncated samples, in `mean_windows`.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from exponentiality._core.batch_portable import ESTIMATE_RATE
from exponentiality._engine.bounds import SIDES, Side
from exponentiality._engine.outcome import Outcome, Piece
from exponentiality._input.coercion import any_of
from exponentiality._null import gamma
from exponentiality._null.law import from_tails
from exponentiality._types import Floats

from .mean_tables import MeanTables
from .mean_windows import MeanWindows

# A claimed rate is kept within these, so that its product with a total time is a number.
_CLAIMED_RATES = 1e-290, 1e290


def fit_means(terms: Outcome) -> Outcome:
    """Return the fits of samples whose outcome holds the terms of their likelihoods.

    "total_time" and "scale" are NaN where there is no result, and still include "scaling".
    Life tables among the pieces become `MeanTables`.
    """
    given = terms.columns
    failures = np.fmax(given["failures"], 0.0)
    total = np.where(given["total_time"] > 0, given["total_time"], np.nan)
    with np.errstate(divide="ignore", over="ignore"):
        scale = total / failures
    columns = {"failures": failures.astype(np.int64), "total_time": total, "scale": scale}
    # Columns of zeros are left out, as copying them would take a tenth of a plain fit.
    optional = given.keys() & {"time_censored", "step", "threshold", "rounding"}
    columns |= {key: given[key] for key in optional if any_of(given[key] != 0)}
    columns["scaling"], pieces = given["scaling"], []
    for samples, piece in terms.pieces:
        fitted = (
            piece
            if isinstance(piece, MeanWindows)
            else MeanTables.of(piece.fit(ESTIMATE_RATE))
        )
        owner = samples[fitted.chosen]
        scale[owner], total[owner] = fitted.means, given["total_time"][owner]
        if isinstance(fitted, MeanTables):
            columns["rounding"] = rounding = columns.get("rounding", np.zeros(terms.count))
            rounding[owner] = fitted.fits.tables["rounding"][fitted.chosen]
        pieces.append(Piece(samples, fitted))
    return Outcome(terms.count, columns, terms.diagnostics, pieces=pieces)


def mean_bounds(fits: Outcome, tail: float, alternative: Side) -> Floats:
    """Return a row of lower bounds and one of upper bounds, each at the level `tail`."""
    total, r = fits.column("total_time"), fits.column("failures")
    bounds = np.empty((2, fits.count))
    with np.errstate(all="ignore"):
        if alternative == "less":
            bounds[0] = np.minimum(fits.column("scale"), 0)
        else:
            # Under Type I censoring, the lower bound allows for one more failure.
            most = r + fits.column("time_censored")
            bounds[0] = total / _by_count(special.gammainccinv, most, tail)
        if alternative == "greater":
            bounds[1] = np.inf + fits.column("scale")
        else:
            bounds[1] = total / _by_count(gamma.lower_quantile, r, tail)
        for samples, fitted in likelihoods_of(fits):
            if alternative != "less":
                fitted.put_bounds(samples, tail, -1, bounds[0])
            if alternative != "greater":
                fitted.put_bounds(samples, tail, 1, bounds[1])
        bounds /= fits.column("scaling")
    return bounds


def mean_pvalues(
    fits: Outcome, claims: Floats, alternative: Side, against: float = 1
) -> Floats:
    """Return the p-values of claimed means, of which each row has one for every sample.

    Type I censoring allows for a further failure. This fraction of it counts `against` a
    longer mean, and the rest against a shorter one.
    """
    r, more = fits.column("failures"), fits.column("time_censored")
    with np.errstate(all="ignore"):
        rates = claimed_rates(fits, claims)
        expected = fits.column("total_time") * rates
        greater = gamma.above(r + against * more, expected)
        less = gamma.below(r + (1 - against) * more, expected)
        less = np.where(r > 0, less, 1 + 0 * expected)
        for samples, fitted in likelihoods_of(fits):
            for row in zip(rates, less, greater, strict=True):
                fitted.put_pvalues(samples, *row)
    return from_tails(less, greater, SIDES[alternative])


def claimed_rates(fits: Outcome, claims: Floats) -> Floats:
    """Return the rates of claimed means, in the unit of the column "total_time"."""
    return np.asarray(np.clip(1 / (claims * fits.column("scaling")), *_CLAIMED_RATES))


def log_likelihoods(fits: Outcome) -> Floats:
    """Return the greatest log likelihoods, with densities in the caller's unit of time."""
    r, scaling, step = map(fits.column, ("failures", "scaling", "step"))
    with np.errstate(all="ignore"):
        log_scale = np.log(fits.column("scale")) - np.log(scaling)
        value = np.where((r == 0) & (log_scale == np.inf), 0, -r * (log_scale + 1))
        for samples, tables in pieces_of(fits, MeanTables):
            own = tables.fits.log_likelihoods(step[samples], scaling[samples])
            value[samples[tables.chosen]] = own[tables.chosen]
        for samples, windows in pieces_of(fits, MeanWindows):
            value[samples[windows.chosen]] = windows.log_likelihood[windows.chosen]
    return np.where(np.isnan(log_scale), np.nan, value + fits.column("constant"))


def pieces_of(fits: Outcome, kind: Any) -> list[Piece]:
    """Return the pieces that hold this kind of value."""
    return [piece for piece in fits.pieces if isinstance(piece.value, kind)]


def likelihoods_of(fits: Outcome) -> list[Piece]:
    """Return the pieces whose samples take their bounds from the likelihood ratio."""
    return pieces_of(fits, MeanTables | MeanWindows)


def _by_count(
    quantile: Callable[..., Any], counts: NDArray[Any], tail: float
) -> Floats | float:
    """Return quantiles of gamma laws, which are slow enough to find once for each shape."""
    if counts.size == 1:
        return _at_count(quantile, counts.item(), tail)
    distinct, inverse = np.unique(counts, return_inverse=True)
    result: Floats = np.where(distinct > 0, quantile(distinct, tail), 0)[inverse]
    return result


@lru_cache(maxsize=1024)
def _at_count(quantile: Callable[..., Any], count: float, tail: float) -> float:
    """Return one quantile of a gamma law, which is 0 for a shape of 0."""
    return float(quantile(count, tail)) if count > 0 else 0.0
