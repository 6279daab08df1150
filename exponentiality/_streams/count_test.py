"""What the tests of counts share: pooling, the result's columns, and the warning."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from exponentiality._counts.procedure import CountProcedure, Loaded
from exponentiality._counts.series import Series
from exponentiality._engine.executor import conclude, evaluate
from exponentiality._engine.groups import Groups
from exponentiality._engine.outcome import Diagnostics, Outcome
from exponentiality._engine.procedure import Message, Task
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.source import Source
from exponentiality._notices import SmallSampleWarning
from exponentiality._types import Floats

from .verdicts import Verdict, columns_of, summed
from .windows import Pass


class CountTest(CountProcedure[ExponentialityResult]):
    """A test of each series of counts, or of all of them together."""

    result_type = ExponentialityResult
    # What the test needs of a series, for its warning.
    needs: str
    pooled = False

    def __init__(self, start: Any, end: Any, resolution: Any, dead_time: Any) -> None:
        if dead_time is not None or not (
            isinstance(resolution, str) and resolution == "auto"
        ):
            raise TypeError(
                "`resolution` and `dead_time` apply to timestamps, not to Counts."
            )
        super().__init__(start, end)

    @abstractmethod
    def test_series(self, run_pass: Pass) -> Outcome:
        """Test the series that `run_pass` covers, and return the outcome from `report`."""

    def compute(self, task: Task) -> Outcome:
        return self.test_series(lambda work: work(task))

    def pool(self, groups: Groups, workers: int) -> ExponentialityResult:
        """Return one verdict on the series of all the groups."""
        self.pooled, source = True, groups.by_size()
        self.prepare(source)
        run_pass = partial(evaluate, self, source, workers)
        return conclude(self, source, self.test_series(run_pass))

    def unbounded(self, series: Series) -> Series:
        """Return the series without events that only mark an end that was not stated."""
        return series.without_bounding_events(self.start is None, self.end is None)

    def measured(self, loaded: Loaded, **columns: Floats) -> Outcome:
        """Return the outcome of one pass, with the totals that `report` needs."""
        series = loaded.series
        totals = series.lengths, series.events, series.total_exposure, loaded.propagated
        return Outcome(series.events.size, columns | {"totals": np.array(totals)}, set())

    def report(self, measured: Outcome, verdict: Verdict, **details: Floats) -> Outcome:
        """Return a verdict as an outcome, with NaN for the series that can have none."""
        totals = measured.column("totals", float, 4)
        intervals, events, exposure, propagated = summed(totals, self.pooled)
        missing = np.isnan(verdict.pvalue)
        diagnostics = {"too_small"} if (missing & (propagated == 0)).any() else set()
        with np.errstate(all="ignore"):
            columns = columns_of(verdict, missing | (propagated > 0), details)
            columns["scale"] = np.where(propagated > 0, np.nan, exposure / events)
        columns |= {"nobs": intervals.astype(np.int64), "n_events": events.astype(np.int64)}
        return Outcome(missing.size, columns, diagnostics)

    def warnings(self, diagnostics: Diagnostics, source: Source) -> Iterator[Message]:
        if "too_small" in diagnostics:
            text = f"{self.needs}. The result is NaN for each sample that falls short."
            yield text, SmallSampleWarning
