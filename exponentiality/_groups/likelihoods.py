"""The exponential likelihoods of all the groups, and their fit at a common rate.

A group of exact times has the log likelihood r ln(rate) - rate T, for r failures and a
total time on test T. A rounded or interval-censored group has that of its life table
(_engine/life_tables.py).

Life tables have two nuisance parameters: the shift of the steps' edges, and the fraction of
its last step for which a withdrawn unit was at risk. Small groups cannot estimate them, so
they are fitted once, under the null hypothesis, and shared by all.
"""

import numpy as np
from scipy import special

from exponentiality._core.batch_portable import ESTIMATE_RATE, ESTIMATE_RATIO, ROUNDINGS
from exponentiality._engine.life_tables import STEP, TABLE, Fits, LifeTables, Records
from exponentiality._engine.separate_fits import SeparateFits
from exponentiality._estimation.terms import Terms
from exponentiality._types import Flags, Floats

_INCLUSIVE = ROUNDINGS.index("inclusive")
# Groups get their own nuisance parameters from this hazard per step, if sharing them would
# misstate a group's failures by this many standard deviations on average. Separate fits
# have less power, and their chi-squared limit needs so many failures a group
# (studies/combined).
_COARSE_HAZARD, _MAX_SHARED_ERROR, _MIN_SEPARATE_FAILURES = 0.2, 0.5, 5


class GroupLikelihoods:
    """The likelihoods of the `informative` groups, which have a failure or exposure."""

    def __init__(self, terms: Terms, step: float, has_cut_off: bool = False) -> None:
        """Fit the common rate. Its unit of time is the `step`, unless that is 0.

        `has_cut_off` is that of the `Recording`.
        """
        self._has_cut_off = has_cut_off
        factor = (1 / step if step else terms.scaling.min(initial=np.inf)) / terms.scaling
        self.informative: Flags = (terms.total_time > 0) | (terms.failures > 0)
        self.size = int(self.informative.sum())
        self._failures = terms.failures[self.informative]
        self._time = (terms.total_time * factor)[self.informative]
        # Exact times and intervals start a step late, so that no shift cuts them at age 0.
        self._offset = 1.0 if step else 0.0
        self._null_fit: Fits | None = None
        self.is_inclusive = False
        if terms.tables.tables.size:
            self._fit_common_rate(terms.tables, factor)
            return
        with np.errstate(all="ignore"):
            self.null_rate = self._failures.sum() / self._time.sum()

    def _fit_common_rate(self, given: LifeTables, factor: Floats) -> None:
        """Fit one life table of all groups, whose times `factor` puts in one unit."""
        # `_table_of` gives each step's table, and `_group_of` each table's group.
        self._tables, self._table_of = given.one_a_sample()
        (steps, tables), owner = self._tables, self._tables.owner
        self._group_of = (np.cumsum(self.informative) - 1)[owner]
        # Tables of intervals have their own unit of time, and no nuisance parameters.
        # Dates with a cut-off have no share to fit either, but they have no intervals.
        on_grid = (tables["most_share"] > tables["least_share"]) | self._has_cut_off
        is_interval = ~on_grid[self._table_of]
        for edge in "low", "high":
            steps[edge][is_interval] *= factor[owner][self._table_of][is_interval]
            steps[edge][is_interval] += self._offset
        steps["share"][is_interval] += 0.5 * steps["fitted"][is_interval]
        steps["fitted"][is_interval] = 0

        all_steps = self._with_exact_groups(np.zeros(self.size))
        conventions = [_spanning(tables[on_grid], all_steps.size)]
        # If every grid may count inclusive days, that convention is fitted too.
        others = given.tables[given.tables["lead_needed"] > 0]
        inclusive = others[others["rounding"] == _INCLUSIVE]
        if inclusive.size == on_grid.sum() > 0:
            conventions.append(_spanning(inclusive, all_steps.size))
        fits = LifeTables(all_steps, np.concatenate(conventions)).fit(ESTIMATE_RATE)
        chosen = int(fits.maxima["value"].argmax())
        self._null_fit = Fits(
            all_steps, fits.tables[chosen, None], fits.maxima[chosen, None], ESTIMATE_RATE
        )
        best, self.is_inclusive = fits.maxima[chosen], chosen == 1
        for limit in ("least_shift", "most_shift") if self.is_inclusive else ():
            tables[limit][on_grid] = inclusive[limit]
        self.null_rate = np.exp(best["log_rate"]) if best["beyond"] == 0 else np.nan

    def _with_exact_groups(self, group: Floats) -> Records:
        """Return the steps of all life tables, and two with the totals of the exact groups.

        `group` is 1 for the numerator of a rate ratio, and otherwise 0.
        """
        exact = np.ones(self.size)
        exact[self._group_of] = 0
        totals, side = np.zeros(2, STEP), group.astype(np.intp)
        totals["low"], totals["staying"], totals["group"] = self._offset, 1, (0, 1)
        totals["high"] = self._offset + np.bincount(side, exact * self._time, 2)
        totals["exact"] = np.bincount(side, exact * self._failures, 2)
        steps: Records = np.concatenate([self._tables.steps, totals])
        steps["group"][:-2] = group[self._group_of][self._table_of]
        return steps

    @property
    def can_be_compared(self) -> bool:
        """Whether there are two groups or more, with a positive and finite common rate."""
        return self.size > 1 and bool(0 < self.null_rate < np.inf)

    @property
    def deviance(self) -> float:
        """The likelihood-ratio statistic, with the nuisance parameters of the null fit."""
        deviances = 2 * special.kl_div(self._failures, self.null_rate * self._time)
        if self._null_fit:
            tables, best = self._tables.tables.copy(), self._null_fit.maxima[0]
            tables["least_shift"] = tables["most_shift"] = best["shift"]
            tables["least_share"] = tables["most_share"] = best["share"]
            own = LifeTables(self._tables.steps, tables).fit(ESTIMATE_RATE)
            own.maxima["beyond"] = 0
            log_rate = np.full(tables.size, best["log_rate"])
            deviances[self._group_of] = own.roots(log_rate) ** 2
        return max(float(deviances.sum()), 0)

    @property
    def max_step_hazard(self) -> Floats:
        """The common rate times the width of each group's widest step with a failure."""
        widest = np.zeros(self.size)
        if self._null_fit:
            steps, shift = self._tables.steps, self._null_fit.maxima["shift"]
            width = steps["high"] - np.maximum(steps["low"], -shift)
            hazard = self.null_rate * width * (steps["failed"] > 0)
            np.maximum.at(widest, self._group_of[self._table_of], hazard)
        return widest

    def at_common_rate(self) -> tuple[Floats, Floats]:
        """Return each group's observed failures, and those expected at the common rate.

        A life table gets the counts of the exact sample whose log likelihood has the same
        score and information there.
        """
        failures, expected = self._failures.copy(), self.null_rate * self._time
        if self._null_fit:
            groups, maxima = self._group_of, self._null_fit.maxima
            fits = Fits(*self._tables, maxima.repeat(groups.size), ESTIMATE_RATE)
            score, information = fits.score_and_information()
            failures[groups] = np.clip(score + information, 0, failures[groups])
            expected[groups] = np.maximum(information, 0)
        return failures, expected

    def of_two(self) -> tuple[Floats, Floats, Fits | None]:
        """Return two groups' failures and exposures, and any fit of their rate ratio."""
        if not self._null_fit:
            return self._failures, self._time, None
        steps = self._with_exact_groups(np.array([1.0, 0.0]))
        ratio = LifeTables(steps, self._null_fit.tables).fit(ESTIMATE_RATIO)
        return self._failures, self._time, ratio

    def separate_fits(self) -> SeparateFits | None:
        """Return each group's own fit if shared nuisance parameters would bias the test.

        The more exits a step has, the earlier in it the withdrawals come. So the fraction
        of the step that they were at risk for differs between groups with different rates
        of withdrawal.
        """
        if not self._null_fit or self._group_of.size < self.size:
            return None
        steps, tables = self._tables
        if self.null_rate < _COARSE_HAZARD and not tables["unplaced"].any():
            return None
        withdrawn = steps["withdrawn"] * steps["fitted"]
        withdrawn = np.bincount(self._table_of, withdrawn, self.size)
        failed = steps["failed"] * (steps["side"] == 0)
        failures = np.maximum(np.bincount(self._table_of, failed, self.size), 1)
        # Compare each group's rate of withdrawal per step with that of all groups.
        rate = self.null_rate * withdrawn / failures
        excess = np.abs(rate - self.null_rate * withdrawn.sum() / failures.sum())
        errors = self.null_rate * withdrawn * np.minimum(excess, 1) / np.sqrt(failures)
        if failures.mean() < _MIN_SEPARATE_FAILURES or np.mean(errors) < _MAX_SHARED_ERROR:
            return None
        order = np.argsort(self._group_of)
        return SeparateFits(LifeTables(steps, tables[order]).fit(ESTIMATE_RATE))


def _spanning(tables: Records, rows: int) -> Records:
    """Return a table of `rows` steps, whose nuisance parameters span those of `tables`."""
    table = np.zeros(1, TABLE)
    table["rows"] = rows
    for name in ("shift", "share") if tables.size else ():
        table[f"least_{name}"] = tables[f"least_{name}"].min()
        table[f"most_{name}"] = tables[f"most_{name}"].max()
    return table
