"""What every test of streams counts in its windows, and the fields of its result."""

from typing import Any, NamedTuple

import numpy as np

from exponentiality._core.batch_portable import ROUNDINGS
from exponentiality._core.builds import Statistic
from exponentiality._core.threads import run_tasks
from exponentiality._engine.pooling import time_on_test
from exponentiality._engine.result import Fields, read_only
from exponentiality._engine.swept import values_of
from exponentiality._input.coercion import any_of
from exponentiality._notices import SmallSampleWarning, TiesWarning, warn
from exponentiality._types import Flags, Floats

from .windows import Cut, Tally, Windows


class Verdict(NamedTuple):
    """A value for each window, or one for them all if they are pooled."""

    statistic: Floats
    pvalue: Floats
    is_bound: Flags

    @classmethod
    def of(cls, statistic: Floats) -> "Verdict":
        """With the rest yet to be filled."""
        return cls(statistic, np.empty(statistic.shape), np.empty(statistic.shape, bool))


class Totals:
    def __init__(self, windows: Windows) -> None:
        self._windows, self.pooled = windows, windows.pooled
        self._table = np.empty((len(Tally._fields), windows.source.count))
        self.of_each = Tally(*self._table)

    def note(self, span: slice, cut: Cut) -> None:
        self._table[:, span] = cut.tally

    def fields(
        self, verdict: Verdict, method: str, name: str, least: int, **details: Any
    ) -> Fields:
        """Also warn. `least` is the number of arrivals inside that the test needs."""
        windows, tally = self._windows, self.of_each
        tick = tally.tick
        if self.pooled:
            tick = tick.max(initial=0, keepdims=True)
            with np.errstate(all="ignore"):
                tally = Tally(*self._table.sum(axis=1, keepdims=True))
        missing = np.isnan(verdict.pvalue)
        propagated = tally.propagated > 0.0
        if any_of(missing & ~propagated):
            self._warn_of_few(name, least)
        piled = ((tally.piled > 0.0) | windows.piled) & ~(missing | propagated)
        if any_of(piled):
            self._warn_of_ties(name)
        missing |= propagated | piled
        any_missing = any_of(missing)
        with np.errstate(all="ignore"):
            scale = 2 * (tally.half_watched / tally.after_start) / windows.ticks
        if any_of(tick):
            method += ", with stamps spread over their ticks"

        def arrange(values: Floats) -> Any:
            return self.arrange(
                np.where(missing, np.nan, values) if any_missing else values
            )

        parts = details.pop("components", {})
        if "departure" in details:
            details["departure"] = arrange(details["departure"])
        fields = Fields(
            statistic=arrange(verdict.statistic),
            pvalue=arrange(verdict.pvalue),
            nobs=self.arrange(tally.nobs.astype(np.int64)),
            n_events=self.arrange(tally.inside.astype(np.int64)),
            scale=arrange(scale),
            pvalue_is_bound=self.arrange(verdict.is_bound & ~missing),
            resolution=self.arrange(tick / windows.ticks),
            # A gap is one rounded stamp less another.
            rounding=self.arrange(0.0 * tick + ROUNDINGS.index("difference")),
            method=method,
            components={key: arrange(part) for key, part in parts.items()} or None,
            groups=None if self.pooled else windows.source.groups,
            **details,
        )
        return read_only(fields)

    def arrange(self, values: Any) -> Any:
        return values[0] if self.pooled else self._windows.source.arrange(values)

    def _warn_of_few(self, name: str, least: int) -> None:
        what = f"{least} arrival{'s' * (least > 1)} between the start and the end"
        warn(
            f"{name} needs at least {what}{' of a window, in all' * self.pooled}. The "
            "result is NaN for each sample that falls short.",
            SmallSampleWarning,
        )

    def _warn_of_ties(self, name: str) -> None:
        warn(
            "More arrivals share a time than the ticks of any clock explain, so the "
            f"result of {name} is NaN. If each such burst is one event, pass it once. If "
            "the clock changed, test each of its periods alone.",
            TiesWarning,
        )


def measure(windows: Windows, statistic: Statistic, tick: float) -> tuple[Totals, Floats]:
    """A kernel of streams, and its details, for each window."""
    totals = Totals(windows)
    values = np.empty((1 + statistic.details, windows.source.count))

    def work(span: slice, stop: bytearray) -> None:
        cut = windows.cut(windows.load(span), tick, stop)
        totals.note(span, cut)
        values[:, span] = values_of(statistic, cut.reached, stop)[0]

    windows.run(work)
    return totals, values


def values_of_pooled(statistic: Statistic, shares: list[Floats]) -> tuple[Floats, int]:
    """Of the one stream that has all these shares of a window; and its number of gaps."""
    reached, found = time_on_test(shares)[:, None], []

    def task(index: int, stop: bytearray) -> None:
        found.append(values_of(statistic, reached, stop)[0])

    run_tasks(task, 1, 1, statistic.cost(reached.size))
    return found[0], reached.size
