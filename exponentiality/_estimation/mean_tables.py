"""The mean of the samples that have life tables, with its likelihood ratio bounds."""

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
from exponentiality._types import Flags, Floats, Integers


class MeanTables(NamedTuple):
    """Each array has a value for each table. Those of a sample are adjacent."""

    fits: Fits
    # Whether it gives its sample's estimate; and twice the log likelihood by which it
    # trails the one that does.
    chosen: Flags
    deficit: Floats

    @classmethod
    def of(cls, fits: Fits) -> "MeanTables":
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

    @property
    def means(self) -> Floats:
        """Those of the chosen tables; 0 where the likelihood only levels off."""
        maxima, unit = self.fits.maxima, self.fits.tables["unit"]
        mean: Floats = unit * np.exp(-maxima["log_rate"]) * (1 - maxima["beyond"])
        return mean[self.chosen]

    @property
    def _has_no_survivors(self) -> Flags:
        """The likelihood ratio is then the very chance that all fail so soon, and so is an
        exact p-value. A reading that counts in full keeps the ratio's limit."""
        none: Flags = (self.fits.maxima["beyond"] > 0) & (
            self.fits.tables["always_counts"] == 0
        )
        return none

    def put_bounds(self, owner: Integers, tail: float, side: int, out: Floats) -> None:
        """Write each sample's lower bound for the side -1, or its upper one for 1."""
        z_critical = reduced_critical_value(-special.ndtri(tail), self.deficit)
        if side > 0:
            exact = reduced_critical_value(np.sqrt(-2 * np.log(tail)), self.deficit)
            z_critical = np.where(self._has_no_survivors, exact, z_critical)
        bound = self.fits.tables["unit"] * np.exp(-self.fits.bounds(-side * z_critical))
        out[owner] = np.nan
        (np.fmax if side > 0 else np.fmin).at(out, owner, bound)

    def put_pvalues(
        self, owner: Integers, rates: Floats, less: Floats, greater: Floats
    ) -> None:
        """Write those of each sample's claimed rate, against a lesser or greater mean."""
        root = self.fits.roots(np.log(rates[owner] * self.fits.tables["unit"]))
        for out, against in (greater, root), (less, -root):
            out[owner] = np.nan
            z_critical = with_deficit(against, self.deficit)
            exact = np.exp(-(np.maximum(z_critical, 0) ** 2) / 2)
            pvalue = np.where(self._has_no_survivors, exact, special.ndtr(-z_critical))
            np.fmax.at(out, owner, pvalue)


def tables_of_formats_2_and_3(state: dict[str, Any]) -> Fits:
    """Return a stored fit's likelihood as life tables.

    It had intervals' widths and counts, exact failures, and a time survived that might be
    off either way by its `doubt`. Its bounds were those of the two extremes.
    """
    held, doubt = state["likelihood"], state["doubt"]
    count, order = doubt.size, np.argsort(held["owner"], kind="stable")
    rows = np.bincount(held["owner"], minlength=count) + 2
    first = np.cumsum(rows) - rows
    steps = np.zeros(rows.sum(), STEP)
    intervals = np.arange(order.size) + 2 * held["owner"][order] + 2
    steps["high"][intervals] = held["width"][order]
    steps["failed"][intervals] = held["count"][order]
    least = np.maximum(held["survived"] - doubt, 0)
    steps["high"][first], steps["exact"][first] = least, held["exact"]
    steps["staying"][first] = 1
    steps["high"][first + 1] = held["survived"] + doubt - least
    steps["withdrawn"][first + 1] = steps["fitted"][first + 1] = 1

    tables = np.zeros((count, 2), TABLE)
    tables["sample"] = np.flatnonzero(state["by_ratio"])[:, None]
    tables["first"], tables["rows"], tables["unit"] = first[:, None], rows[:, None], 1
    tables["least_share"] = tables["most_share"] = 0, 1
    tables["lead_needed"], tables["always_counts"] = (0, np.inf), 1
    return LifeTables(steps, tables.ravel()).fit(ESTIMATE_RATE)
