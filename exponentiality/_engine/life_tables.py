"""Life tables, and the one likelihood by which the mean, the shape and ratios are fitted.

A table counts the failures, withdrawals and survivors in each step of age. Two nuisance
parameters are profiled out: the `shift` of the steps' edges from the recorded values, and
the `share` of its step for which a withdrawn unit was at risk. Tests and bounds come from
the signed root of the likelihood-ratio statistic.

_core/estimates/life_table.pxi makes the tables, and table_likelihood.pxi has the formula.
Stored fits hold these arrays, so the names of their fields are part of the format.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

from exponentiality._core import batch_portable as core
from exponentiality._core import builds
from exponentiality._core.threads import ROW_COST, run_task
from exponentiality._types import Floats, Integers

from .outcome import Piece

Records: TypeAlias = NDArray[np.void]


def _of_floats(*names: str) -> np.dtype[np.void]:
    return np.dtype([(name, "f8") for name in names])


# One step of a life table.
STEP = _of_floats(
    # The ages at which it starts and ends, before the shift. None is taken below 0.
    *("low", "high"),
    # The units that failed in it, were withdrawn in it, and survived it.
    *("failed", "withdrawn", "staying"),
    # The fraction of it for which the withdrawn were at risk; 1 if that is to be fitted.
    *("share", "fitted"),
    # A step of unknown width stands at its widest, 1, and at its narrowest, -1; others, 0.
    "side",
    # Failures at known times, whose time at risk is in the steps.
    "exact",
    # 1 for the first of two groups whose rates are compared.
    "group",
)
# One life table.
TABLE = _of_floats(
    # Its sample, its first step and their number, and the time that is its unit of age.
    *("sample", "first", "rows", "unit"),
    # The limits of the two nuisance parameters.
    *("least_shift", "most_shift", "least_share", "most_share"),
    # A sample has a table for each interpretation of its record. The first gives the
    # estimate, unless another exceeds its log likelihood by that other's `lead_needed`. The
    # bounds span those of all, each narrowed by its deficit unless it `always_counts`.
    *("rounding", "lead_needed", "always_counts"),
    # 1 if its withdrawals are exact, but could not be placed among steps of unknown edges.
    "unplaced",
)
# The maximum of one table's likelihood.
MAXIMUM = _of_floats(
    # The estimates. The effect is the logarithm of the shape, or of the ratio of rates.
    *("log_rate", "effect", "shift", "share"),
    # The log likelihood there, and its profile's curvature in what is estimated.
    *("value", "curvature"),
    # 0 at a true maximum; 1 or -1 if it only levels off to that side; NaN if it is flat.
    "beyond",
    # The age at which a Weibull law's cumulative hazard is the rate.
    "age",
)
# Newton's method passes over each step about ten times.
_STEP_COST = 10 * ROW_COST


def as_bytes(records: Records) -> Records:
    """Return a view without the fields, which NumPy copies several times as quickly."""
    return records.view(f"V{records.itemsize}")


class LifeTables(NamedTuple):
    """An array of TABLE, and the array of STEP to which its rows point."""

    steps: Records
    tables: Records

    @classmethod
    def of(cls, listed: tuple[Any, Any]) -> "LifeTables":
        """Return the tables that the core listed, as two arrays of bytes."""
        return cls(listed[0].view(STEP), listed[1].view(TABLE))

    @classmethod
    def joined(cls, pieces: Sequence[Piece]) -> "LifeTables":
        """Return the tables of these pieces together. It overwrites the pieces."""
        before = 0
        for samples, (steps, tables) in pieces:
            tables["sample"] = samples
            tables["first"] += before
            before += steps.size
        if len(pieces) < 2:
            return pieces[0].value if pieces else NO_TABLES
        steps, tables = (
            np.concatenate([as_bytes(each) for each in arrays])
            for arrays in zip(*(piece.value for piece in pieces), strict=True)
        )
        return cls(steps.view(STEP), tables.view(TABLE))

    @property
    def owner(self) -> Integers:
        """The index of each table's sample."""
        return self.tables["sample"].astype(np.int64)

    def one_a_sample(self) -> "tuple[LifeTables, Integers]":
        """Return each sample's first table, in the form of `end_to_end`."""
        return self._replace(
            tables=self.tables[self.tables["lead_needed"] == 0]
        ).end_to_end()

    def end_to_end(self) -> "tuple[LifeTables, Integers]":
        """Return a copy in which each table has its own steps, after those of the last.

        Also return the index of the table to which each step belongs.
        """
        tables = as_bytes(self.tables).copy().view(TABLE)
        rows = tables["rows"].astype(np.int64)
        number, first = np.arange(rows.size).repeat(rows), np.cumsum(rows) - rows
        index = np.arange(number.size) + (tables["first"].astype(np.int64) - first)[number]
        tables["first"] = first
        return LifeTables(as_bytes(self.steps)[index].view(STEP), tables), number

    def fit(self, estimate: int, start: "Fits | None" = None) -> "Fits":
        """Maximise each table's likelihood, from the `start` of similar tables if given.

        `estimate` is the core's ESTIMATE_RATE, ESTIMATE_SHAPE or ESTIMATE_RATIO.
        """
        maxima = np.zeros(self.tables.size, MAXIMUM)
        if start:
            has_maximum = start.maxima["beyond"] == 0
            as_bytes(maxima)[has_maximum] = as_bytes(start.maxima)[has_maximum]
        fits = Fits(self.steps, self.tables, maxima, estimate)
        fits.solve(core.FIND_MAXIMA, np.empty((self.tables.size, 0)))
        return fits


NO_TABLES = LifeTables(np.empty(0, STEP), np.empty(0, TABLE))


class Fits(NamedTuple):
    """Fitted tables, whose parameter is the log of the rate, the shape or the ratio."""

    steps: Records
    tables: Records
    maxima: Records
    estimate: int

    @property
    def stored(self) -> dict[str, Records]:
        """The arrays as a pickle holds them."""
        return {"steps": self.steps, "tables": self.tables, "maxima": self.maxima}

    @classmethod
    def restored(cls, stored: dict[str, Records], estimate: int) -> "Fits":
        """Return the fits that were `stored`."""
        arrays = (stored[key].copy() for key in ("steps", "tables", "maxima"))
        return cls._make((*arrays, estimate))

    def roots(self, values: Floats) -> Floats:
        """Return the signed root of the likelihood ratio at a parameter for each table."""
        return self._solve_skipping_nan(core.FIND_ROOTS, values)

    def bounds(self, roots: Floats) -> Floats:
        """Return the parameter at which each table has its given signed root."""
        return self._solve_skipping_nan(core.FIND_BOUNDS, roots)

    def log_likelihoods(self, step: Floats, scaling: Floats | float = 1.0) -> Floats:
        """Return the log likelihood of each table's lifetimes, for comparing models.

        Unlike the `value` of its maximum, it has no terms for the pattern of the
        withdrawals, and takes those of unknown share to be in the middle of their steps. A
        failure on the grid of this `step` counts as the mean density there. Both the step
        and the tables' units have been multiplied by `scaling`.
        """
        (steps, tables), number = LifeTables(self.steps, self.tables).end_to_end()
        best = self.maxima[number]
        low, high = (np.maximum(steps[edge] + best["shift"], 0) for edge in ("low", "high"))
        middle = low + (steps["share"] + steps["fitted"] / 2) * (high - low)
        ages = np.array([low, middle, high])
        if self.estimate == core.ESTIMATE_SHAPE:
            ages = (ages / best["age"]) ** np.exp(best["effect"])
        early, whole = np.exp(best["log_rate"]) * (ages[1:] - ages[0])
        failed, staying, side = steps["failed"], steps["staying"], steps["side"]
        chance = -np.expm1(-whole)
        value = special.xlogy(failed, chance) - staying * whole - steps["withdrawn"] * early
        # A step of unknown width has the likeliest, and stands in the table once or twice.
        units = failed + staying
        free = special.xlogy(failed, failed / units) + special.xlogy(
            staying, staying / units
        )
        loss = np.where(side * (failed - units * chance) > 0, value - free, 0)
        value = np.where(side == 0, value, loss + np.where(side > 0, free, 0))
        densities = steps["exact"] + failed * (side >= 0) * (tables["unit"] == step)[number]
        value += steps["exact"] * best["log_rate"]
        unit = tables["unit"] / scaling
        return np.asarray(
            np.bincount(number, value - densities * np.log(unit)[number], tables.size)
        )

    def score_and_information(self) -> Floats:
        """Return the log rate's score and information at the `maxima`, all else fixed."""
        return self.solve(core.FIND_INFORMATION, np.empty((self.tables.size, 2))).T

    def _solve_skipping_nan(self, task: int, given: Floats) -> Floats:
        """Solve for the tables whose value is not NaN, so that no lane is wasted."""
        found, wanted = np.array(given, float), ~np.isnan(given)
        if wanted.all():
            return self.solve(task, found[:, None])[:, 0]
        tables, maxima = (
            as_bytes(a)[wanted].view(a.dtype) for a in (self.tables, self.maxima)
        )
        some = Fits(self.steps, tables, maxima, self.estimate)
        found[wanted] = some.solve(task, found[wanted, None])[:, 0]
        return found

    def solve(self, task: int, values: Floats) -> Floats:
        """Run one of the core's FIND tasks. It overwrites `values`, a row a table."""
        build = builds.widest if self.tables.size > 1 else core
        steps, tables = self.steps.view(np.uint8), self.tables.view(np.uint8)
        maxima = self.maxima.view(float).reshape(-1, MAXIMUM.itemsize // 8)
        arguments = steps, tables, self.estimate, task, maxima, values
        run_task(build.solve_tables, _STEP_COST * self.steps.size, *arguments)
        return values


def reduced_critical_value(z_critical: Floats | float, deficit: Floats) -> Floats:
    """Return the signed root at which the bounds of an interpretation lie.

    Its `deficit` is twice the log likelihood by which it trails the best one, and uses up
    part of the squared critical value. The result is NaN where that rules it out.
    """
    with np.errstate(invalid="ignore"):
        reduced = np.sqrt(np.maximum(z_critical, 0) ** 2 - deficit)
    return np.where(deficit == 0, z_critical, reduced)


def with_deficit(root: Floats, deficit: Floats) -> Floats:
    """Return the critical value that `reduced_critical_value` takes to this root."""
    return np.where(deficit == 0, root, np.sqrt(deficit + np.maximum(root, 0) ** 2))
