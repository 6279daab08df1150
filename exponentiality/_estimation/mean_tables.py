"""The mean life of samples that have life tables, with its likelihood-ratio bounds.

A sample has a table for each interpretation of its record, such as days that may have been
counted inclusively. One gives the estimate. The bounds span those of all that the sample
does not rule out, and a p-value is the largest of theirs.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from exponentiality._core.batch_portable import ESTIMATE_RATE
from exponentiality._engine.life_tables import (
    STEP,
    TABLE,
    Fits,
    LifeTables,
    reduced_critical_value,
    with_deficit,
)
from exponentiality._engine.outcome import Piece
from exponentiality._types import Flags, Floats, Integers


class MeanTables(NamedTuple):
    """Fitted life tables, with a value for each. The tables of a sample are adjacent."""

    fits: Fits
    # Whether it gives its sample's estimate; and twice the log likelihood by which it
    # trails the one that does.
    chosen: Flags
    deficit: Floats

    @classmethod
    def of(cls, fits: Fits) -> "MeanTables":
        """Return these fits, with one table of each sample chosen."""
        tables, value = fits.tables, fits.maxima["value"]
        chosen = tables["lead_needed"] == 0
        if chosen.all():
            return cls(fits, chosen, np.zeros(chosen.size))
        first = np.flatnonzero(chosen)[np.cumsum(chosen) - 1]
        leads = value - tables["lead_needed"] > value[first]
        chosen[first[leads]], chosen[leads] = False, True
        best = value[chosen][np.cumsum(tables["lead_needed"] == 0) - 1]
        deficit = 2 * np.maximum(best - value, 0) * (1 - tables["always_counts"])
        return cls(fits, chosen, deficit)

    @classmethod
    def joined(cls, pieces: Sequence[Piece]) -> Piece:
        """Return these pieces as one. It overwrites their tables."""
        fits = [tables.fits for _, tables in pieces]
        unfitted = [
            Piece(piece.samples, LifeTables(*each[:2]))
            for piece, each in zip(pieces, fits, strict=True)
        ]
        tables, maxima = (
            LifeTables.joined(unfitted),
            np.concatenate([each.maxima for each in fits]),
        )
        return Piece(tables.owner, cls.of(Fits(*tables, maxima, fits[0].estimate)))

    @property
    def means(self) -> Floats:
        """Each sample's estimate, which is 0 where the likelihood only levels off."""
        maxima, unit = self.fits.maxima, self.fits.tables["unit"]
        mean: Floats = unit * np.exp(-maxima["log_rate"]) * (1 - maxima["beyond"])
        return mean[self.chosen]

    @property
    def _has_no_survivors(self) -> Flags:
        """Whether every unit of a table failed in its first interval.

        Its p-values are then exact. A table that `always_counts` keeps the chi-squared
        limit.
        """
        all_failed: Flags = self.fits.maxima["beyond"] > 0
        all_failed &= self.fits.tables["always_counts"] == 0
        return all_failed

    def put_bounds(
        self, owner: Integers, tail: Floats | float, side: int, out: Floats
    ) -> None:
        """Write each sample's lower bound for the side -1, or its upper one for 1."""
        z_critical = reduced_critical_value(-special.ndtri(tail), self.deficit)
        if side > 0:
            exact = reduced_critical_value(np.sqrt(-2 * np.log(tail)), self.deficit)
            z_critical = np.where(self._has_no_survivors, exact, z_critical)
        bound = self.fits.tables["unit"] * np.exp(-self.fits.bounds(-side * z_critical))
        put_widest(out, owner, bound, side)

    def put_pvalues(
        self, owner: Integers, rates: Floats, less: Floats, greater: Floats
    ) -> None:
        """Write the one-sided p-values of each sample's claimed rate.

        `less` and `greater` name the alternative for the mean.
        """
        root = self.fits.roots(np.log(rates[owner] * self.fits.tables["unit"]))
        for out, against in (greater, root), (less, -root):
            z_critical = with_deficit(against, self.deficit)
            put_widest(out, owner, root_pvalues(z_critical, self._has_no_survivors), 1)


def put_widest(out: Floats, owner: Integers, values: Floats, side: int) -> None:
    """Write the least of each sample's values for the side -1, or its largest for 1."""
    out[owner] = np.nan
    (np.fmax if side > 0 else np.fmin).at(out, owner, values)


def root_pvalues(root: Floats, has_no_survivors: Flags) -> Floats:
    """Return the upper tail of a signed root of the likelihood ratio.

    If every unit failed in its first interval, the ratio is the probability that all fail
    so soon, and so is itself an exact p-value.
    """
    exact = np.exp(-(np.maximum(root, 0) ** 2) / 2)
    return np.where(has_no_survivors, exact, special.ndtr(-root))


def tables_of_formats_2_and_3(state: dict[str, Any]) -> Fits:
    """Return a stored fit's likelihood as life tables.

    Those formats hold the widths and counts of intervals, the exact failures, and an
    exposure with its greatest error. Their bounds are those of the two extreme exposures.
    """
    held, exposure_error = state["likelihood"], state["doubt"]
    count, order = exposure_error.size, np.argsort(held["owner"], kind="stable")
    rows = np.bincount(held["owner"], minlength=count) + 2
    first = np.cumsum(rows) - rows
    steps = np.zeros(rows.sum(), STEP)
    intervals = np.arange(order.size) + 2 * held["owner"][order] + 2
    steps["high"][intervals] = held["width"][order]
    steps["failed"][intervals] = held["count"][order]
    least = np.maximum(held["survived"] - exposure_error, 0)
    steps["high"][first], steps["exact"][first] = least, held["exact"]
    steps["staying"][first] = 1
    steps["high"][first + 1] = held["survived"] + exposure_error - least
    steps["withdrawn"][first + 1] = steps["fitted"][first + 1] = 1

    tables = np.zeros((count, 2), TABLE)
    tables["sample"] = np.flatnonzero(state["by_ratio"])[:, None]
    tables["first"], tables["rows"], tables["unit"] = first[:, None], rows[:, None], 1
    tables["least_share"] = tables["most_share"] = 0, 1
    tables["lead_needed"], tables["always_counts"] = (0, np.inf), 1
    return LifeTables(steps, tables.ravel()).fit(ESTIMATE_RATE)
