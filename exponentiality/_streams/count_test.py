"""What the tests of counts share: the result's columns, and the warning."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from exponentiality._counts.procedure import CountProcedure, Loaded
from exponentiality._counts.series import Series
from exponentiality._engine.outcome import Diagnostics, Outcome
from exponentiality._engine.procedure import Message
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.source import Source
from exponentiality._notices import SmallSampleWarning
from exponentiality._types import Floats

from .passes import PoolableTest
from .verdicts import Verdict, columns_of, summed


class Totals(NamedTuple):
    """The totals of each series. `propagated` is 1 where a NaN propagates."""

    intervals: Floats
    events: Floats
    exposure: Floats
    propagated: Floats

    @classmethod
    def of(cls, outcome: Outcome) -> "Totals":
        """Return the totals that `CountTest.measured` left in an outcome."""
        return cls(*outcome.column("totals", float, len(cls._fields)))


class CountTest(CountProcedure[ExponentialityResult], PoolableTest):
    """A test of each series of counts, or of all of them together."""

    # What the test needs of a series, for its warning.
    needs: str

    def __init__(self, start: Any, end: Any, resolution: Any, dead_time: Any) -> None:
        if dead_time is not None or not (
            isinstance(resolution, str) and resolution == "auto"
        ):
            raise TypeError(
                "`resolution` and `dead_time` apply to timestamps, not to Counts."
            )
        super().__init__(start, end)

    def without_bounding_events(self, series: Series) -> Series:
        """Return the series without events that only mark an end that was not stated."""
        return series.without_bounding_events(self.start is None, self.end is None)

    def measured(self, loaded: Loaded, **columns: Floats) -> Outcome:
        """Return the outcome of one pass, with the totals that `report` needs."""
        series = loaded.series
        totals = series.lengths, series.events, series.total_exposure, loaded.propagated
        return Outcome(series.events.size, columns | {"totals": np.array(totals)}, set())

    def report(self, measured: Outcome, verdict: Verdict, **details: Floats) -> Outcome:
        """Return a verdict as an outcome, with NaN for the series that can have none."""
        totals = np.array(Totals.of(measured))
        intervals, events, exposure, propagated = summed(totals, self.pooled)
        missing = np.isnan(verdict.pvalue)
        with np.errstate(all="ignore"):
            columns = columns_of(verdict, missing | (propagated > 0), details)
            columns["scale"] = np.where(propagated > 0, np.nan, exposure / events)
        columns |= {"nobs": intervals.astype(np.int64), "n_events": events.astype(np.int64)}
        outcome = Outcome(missing.size, columns, set())
        outcome.flag("too_small", missing & (propagated == 0))
        return outcome

    def warnings(self, diagnostics: Diagnostics, source: Source) -> Iterator[Message]:
        if "too_small" in diagnostics:
            text = f"{self.needs}. The result is NaN for each sample that falls short."
            yield Message(text, SmallSampleWarning, ("too_small",))
