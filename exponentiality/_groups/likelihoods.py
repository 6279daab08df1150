"""The likelihoods of all groups, on one scale of time."""

import numpy as np
from scipy import special

from exponentiality._core.batch_portable import ESTIMATE_RATE, ESTIMATE_RATIO, ROUNDINGS
from exponentiality._engine.life_tables import STEP, TABLE, Fits, LifeTables, Records
from exponentiality._engine.separate_fits import SeparateFits
from exponentiality._estimation.terms import Terms
from exponentiality._types import Flags, Floats

_INCLUSIVE = ROUNDINGS.index("inclusive")
# When groups cannot share their nuisance parameters: from this hazard in a step, and this
# error in their failures over its root. Apart, the test has less power, and needs so many
# failures a group for its chi-squared limit. studies/combined.
_COARSE_RATE, _MOST_SHARED_ERROR, _ENOUGH_APART = 0.2, 0.5, 5


class Rates:
    """Of the groups that have a failure or some time at risk.

    Those with life tables share the shift of their steps, and the share of a step that a
    withdrawn unit was watched for.
    """

    def __init__(self, terms: Terms, step: float) -> None:
        """Times are in steps, if there is one."""
        factor = (1 / step if step else terms.scaling.min(initial=np.inf)) / terms.scaling
        self.known: Flags = (terms.total_time > 0) | (terms.failures > 0)
        self.size = int(self.known.sum())
        self._failures = terms.failures[self.known]
        self._time = (terms.total_time * factor)[self.known]
        self._offset = 1.0 if step else 0.0
        self._null: Fits | None = None
        self.is_inclusive = False
        if terms.tables.tables.size:
            self._fit_common_rate(terms.tables, factor)
            return
        with np.errstate(all="ignore"):
            self.common = self._failures.sum() / self._time.sum()

    def _fit_common_rate(self, given: LifeTables, factor: Floats) -> None:
        self._each, self._table_of = given.one_a_sample()
        (steps, tables), owner = self._each, self._each.owner
        self._tabled = (np.cumsum(self.known) - 1)[owner]
        # Intervals have a unit of their own, and neither a shift nor a fitted share.
        on_grid = tables["most_share"] > tables["least_share"]
        loose = ~on_grid[self._table_of]
        for edge in "low", "high":
            steps[edge][loose] *= factor[owner][self._table_of][loose]
            steps[edge][loose] += self._offset
        steps["share"][loose] += 0.5 * steps["fitted"][loose]
        steps["fitted"][loose] = 0

        every = self._with_exact_groups(np.zeros(self.size))
        readings = [_spanning(tables[on_grid], every.size)]
        others = given.tables[given.tables["lead_needed"] > 0]
        inclusive = others[others["rounding"] == _INCLUSIVE]
        if inclusive.size == on_grid.sum() > 0:
            readings.append(_spanning(inclusive, every.size))
        fits = LifeTables(every, np.concatenate(readings)).fit(ESTIMATE_RATE)
        chosen = int(fits.maxima["value"].argmax())
        self._null = Fits(
            every, fits.tables[chosen, None], fits.maxima[chosen, None], ESTIMATE_RATE
        )
        best, self.is_inclusive = fits.maxima[chosen], chosen == 1
        for limit in ("least_shift", "most_shift") if self.is_inclusive else ():
            tables[limit][on_grid] = inclusive[limit]
        self.common = np.exp(best["log_rate"]) if best["beyond"] == 0 else np.nan

    def _with_exact_groups(self, group: Floats) -> Records:
        """All the steps, and one for each side with the totals of the other groups."""
        exact = np.ones(self.size)
        exact[self._tabled] = 0
        totals, side = np.zeros(2, STEP), group.astype(np.intp)
        totals["low"], totals["staying"], totals["group"] = self._offset, 1, (0, 1)
        totals["high"] = self._offset + np.bincount(side, exact * self._time, 2)
        totals["exact"] = np.bincount(side, exact * self._failures, 2)
        steps: Records = np.concatenate([self._each.steps, totals])
        steps["group"][:-2] = group[self._tabled][self._table_of]
        return steps

    @property
    def can_be_compared(self) -> bool:
        return self.size > 1 and bool(0 < self.common < np.inf)

    @property
    def ratio(self) -> float:
        """Twice the logarithm of the likelihood ratio, at the common shift and share."""
        gains = 2 * special.kl_div(self._failures, self.common * self._time)
        if self._null:
            tables, best = self._each.tables.copy(), self._null.maxima[0]
            tables["least_shift"] = tables["most_shift"] = best["shift"]
            tables["least_share"] = tables["most_share"] = best["share"]
            own = LifeTables(self._each.steps, tables).fit(ESTIMATE_RATE)
            own.maxima["beyond"] = 0
            gains[self._tabled] = own.roots(np.full(tables.size, best["log_rate"])) ** 2
        return max(float(gains.sum()), 0)

    @property
    def rate_times_width(self) -> Floats:
        """Each group's widest step with a failure, in common means."""
        rate_times_width = np.zeros(self.size)
        if self._null:
            steps, shift = self._each.steps, self._null.maxima["shift"]
            width = steps["high"] - np.maximum(steps["low"], -shift)
            hazard = self.common * width * (steps["failed"] > 0)
            np.maximum.at(rate_times_width, self._tabled[self._table_of], hazard)
        return rate_times_width

    def at_common_rate(self) -> tuple[Floats, Floats]:
        """The exact failures, and the time at risk times the rate, whose likelihood has the
        same slope and curvature there as each group's."""
        failures, expected = self._failures.copy(), self.common * self._time
        if self._null:
            fits = Fits(
                *self._each, self._null.maxima.repeat(self._tabled.size), ESTIMATE_RATE
            )
            score, information = fits.score_and_information()
            failures[self._tabled] = np.clip(score + information, 0, failures[self._tabled])
            expected[self._tabled] = np.maximum(information, 0)
        return failures, expected

    def of_two(self) -> tuple[Floats, Floats, Fits | None]:
        """Their failures and times; and with life tables, the likelihood of the ratio."""
        if not self._null:
            return self._failures, self._time, None
        steps = self._with_exact_groups(np.array([1.0, 0.0]))
        ratio = LifeTables(steps, self._null.tables).fit(ESTIMATE_RATIO)
        return self._failures, self._time, ratio

    def apart(self) -> SeparateFits | None:
        """Each group's own fit, where one share of a step cannot serve them all.

        Among many exits, the units that are withdrawn in a step leave early in it. So that
        share differs between groups which are withdrawn at different rates.
        """
        if not self._null or self._tabled.size < self.size:
            return None
        steps, tables = self._each
        if self.common < _COARSE_RATE and not tables["unplaced"].any():
            return None
        counted = (
            steps["withdrawn"] * steps["fitted"],
            steps["failed"] * (steps["side"] == 0),
        )
        withdrawn, failures = (np.bincount(self._table_of, a, self.size) for a in counted)
        failures = np.maximum(failures, 1)
        # Per step, and how far that is from the others'.
        rate = self.common * withdrawn / failures
        unlike = np.minimum(
            np.abs(rate - self.common * withdrawn.sum() / failures.sum()), 1
        )
        errors = self.common * withdrawn * unlike / np.sqrt(failures)
        if failures.mean() < _ENOUGH_APART or np.mean(errors) < _MOST_SHARED_ERROR:
            return None
        order = np.argsort(self._tabled)
        return SeparateFits(LifeTables(steps, tables[order]).fit(ESTIMATE_RATE))


def _spanning(tables: Records, rows: int) -> Records:
    """Return one table of so many steps, whose limits span those of these."""
    table = np.zeros(1, TABLE)
    table["rows"] = rows
    for name in ("shift", "share") if tables.size else ():
        table[f"least_{name}"] = tables[f"least_{name}"].min()
        table[f"most_{name}"] = tables[f"most_{name}"].max()
    return table
