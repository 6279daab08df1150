"""Life tables, and the one likelihood by which the mean, the shape and ratios are fitted.

_core/estimates/life_table.pxi makes them, and table_likelihood.pxi has the formula. Stored
fits hold these arrays, so the names of their fields are part of the format.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from exponentiality._core import batch_portable as core
from exponentiality._core import builds
from exponentiality._core.threads import ROW_COST, run_task
from exponentiality._types import Floats, Integers

from .outcome import Piece

Records: TypeAlias = NDArray[np.void]


def _of_floats(*names: str) -> np.dtype[np.void]:
    return np.dtype([(name, "f8") for name in names])


STEP = _of_floats(
    # The ages at which it starts and ends, before the shift. None is taken below 0.
    *("low", "high"),
    # The units that failed in it, were withdrawn in it, and outlasted it.
    *("failed", "withdrawn", "staying"),
    # The share of it that the withdrawn were watched for; 1 if that is the fitted one.
    *("share", "fitted"),
    # A step of unknown width stands at its widest, 1, and at its narrowest, -1; others, 0.
    "side",
    # Failures at known times, whose time at risk is in the steps.
    "exact",
    # 1 for the first of two groups whose rates are compared.
    "group",
)
TABLE = _of_floats(
    # Its sample, its first step and their number, and the time that is its unit of age.
    *("sample", "first", "rows", "unit"),
    # The limits of the two nuisance parameters.
    *("least_shift", "most_shift", "least_share", "most_share"),
    # A sample has a table for each reading of its record. The one that needs no lead gives
    # the estimate, unless another has the lead in log likelihood that it needs. The bounds
    # span them all, each as far as it is likely, unless it always counts.
    *("rounding", "lead_needed", "always_counts"),
    # 1 if its withdrawals are exact, but could not be placed among steps of unknown edges.
    "unplaced",
)
MAXIMUM = _of_floats(
    # The likeliest parameters. The effect is the logarithm of the shape, or of the ratio.
    *("log_rate", "effect", "shift", "share"),
    # The log likelihood there, and its profile's curvature in what is estimated.
    *("value", "curvature"),
    # 1 or -1 if it only levels off to that side, and NaN if it is flat.
    "beyond",
    # The age at which a Weibull law's cumulative hazard is the rate.
    "age",
)
# Newton's method passes over each step about ten times.
_STEP_COST = 10 * ROW_COST


def whole(records: Records) -> Records:
    """Return a view without their fields, which NumPy copies several times as quickly."""
    return records.view(f"V{records.itemsize}")


class LifeTables(NamedTuple):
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
            np.concatenate([whole(each) for each in arrays])
            for arrays in zip(*(piece.value for piece in pieces), strict=True)
        )
        return cls(steps.view(STEP), tables.view(TABLE))

    @property
    def owner(self) -> Integers:
        return self.tables["sample"].astype(np.int64)

    def one_a_sample(self) -> "tuple[LifeTables, Integers]":
        """Return a copy of each sample's first table, with their steps end to end; and the
        table to which each step belongs."""
        tables = self.tables[self.tables["lead_needed"] == 0]
        rows = tables["rows"].astype(np.int64)
        number, first = np.arange(rows.size).repeat(rows), np.cumsum(rows) - rows
        index = np.arange(number.size) + (tables["first"].astype(np.int64) - first)[number]
        tables["first"] = first
        return LifeTables(whole(self.steps)[index].view(STEP), tables), number

    def fit(self, estimate: int, like: "Fits | None" = None) -> "Fits":
        """Maximise each table's likelihood, starting from fits that are `like` these."""
        maxima = np.zeros(self.tables.size, MAXIMUM)
        if like:
            sound = like.maxima["beyond"] == 0
            whole(maxima)[sound] = whole(like.maxima)[sound]
        fits = Fits(self.steps, self.tables, maxima, estimate)
        fits.solve(core.FIND_MAXIMA, np.empty((self.tables.size, 0)))
        return fits


NO_TABLES = LifeTables(np.empty(0, STEP), np.empty(0, TABLE))


class Fits(NamedTuple):
    """Fitted tables. Their values are logarithms: of the rate, the shape or the ratio."""

    steps: Records
    tables: Records
    maxima: Records
    estimate: int

    @property
    def stored(self) -> dict[str, Records]:
        return {"steps": self.steps, "tables": self.tables, "maxima": self.maxima}

    @classmethod
    def restored(cls, stored: dict[str, Records], estimate: int) -> "Fits":
        arrays = (stored[key].copy() for key in ("steps", "tables", "maxima"))
        return cls._make((*arrays, estimate))

    def roots(self, values: Floats) -> Floats:
        """Return the likelihood ratio's signed root at each table's value."""
        return self._where_wanted(core.FIND_ROOTS, values)

    def bounds(self, roots: Floats) -> Floats:
        """Return the value that has each table's signed root."""
        return self._where_wanted(core.FIND_BOUNDS, roots)

    def score_and_information(self) -> Floats:
        """Return those of the log rate at the `maxima`, with the other parameters held."""
        return self.solve(core.FIND_INFORMATION, np.empty((self.tables.size, 2))).T

    def _where_wanted(self, task: int, given: Floats) -> Floats:
        """NaN is skipped, so that it takes no place in a block."""
        found, wanted = np.array(given, float), ~np.isnan(given)
        if wanted.all():
            return self.solve(task, found[:, None])[:, 0]
        tables, maxima = (
            whole(a)[wanted].view(a.dtype) for a in (self.tables, self.maxima)
        )
        some = Fits(self.steps, tables, maxima, self.estimate)
        found[wanted] = some.solve(task, found[wanted, None])[:, 0]
        return found

    def solve(self, task: int, values: Floats) -> Floats:
        build = builds.widest if self.tables.size > 1 else core
        steps, tables = self.steps.view(np.uint8), self.tables.view(np.uint8)
        maxima = self.maxima.view(float).reshape(-1, MAXIMUM.itemsize // 8)
        arguments = steps, tables, self.estimate, task, maxima, values
        run_task(build.solve_tables, _STEP_COST * self.steps.size, *arguments)
        return values


def reduced_critical_value(z_critical: float, deficit: Floats) -> Floats:
    """Return how far out a reading's bounds lie, in signed roots, if twice its log
    likelihood trails the best by so much. It is NaN where the reading is ruled out."""
    with np.errstate(invalid="ignore"):
        return np.where(
            deficit == 0, z_critical, np.sqrt(max(z_critical, 0) ** 2 - deficit)
        )


def with_deficit(root: Floats, deficit: Floats) -> Floats:
    """Return the critical value at which a bound comes to where it has this root."""
    return np.where(deficit == 0, root, np.sqrt(deficit + np.maximum(root, 0) ** 2))
