"""The one sample that a plot shows, and what is estimated from it."""

from typing import Any, NamedTuple

import numpy as np

from exponentiality._core.batch_portable import MIN_TAIL_FAILURES
from exponentiality._core.builds import Statistic
from exponentiality._core.threads import ROW_COST, interruptible
from exponentiality._engine.digits import as_intervals
from exponentiality._engine.executor import run
from exponentiality._engine.lifetimes import (
    AMBIGUOUS_ROWS,
    MAX_EXPANDED_ROWS,
    ROWS_ADVICE,
)
from exponentiality._engine.outcome import SampleDiagnostics
from exponentiality._engine.source import Part, Slices
from exponentiality._estimation.fit import FitMean
from exponentiality._estimation.threshold import FindThreshold
from exponentiality._estimation.threshold_result import Scan
from exponentiality._input.life_data import LifeData, Lifetimes
from exponentiality._input.observations import Observations, read
from exponentiality._types import Events, Flags, Floats
from exponentiality.survival._sample import Sample, read_sample

from ._laws import Exponential, Law, TruncatedExponential
from ._refusals import TOO_FEW_FAILURES, check_one_sample, refuse_ambiguous_ties
from ._seen import Seen, is_right_truncated


def plotted_sample(x: Lifetimes, event: Events) -> Sample:
    """Read one sample, and raise if it has too few or too many failures to plot."""
    sample = read_sample(x, event, "This plot")
    failures = count_failures(sample)
    if failures < 2 or not mean_as_given(sample) > 0:
        raise ValueError(TOO_FEW_FAILURES)
    if failures > sample.time.size + MAX_EXPANDED_ROWS:
        raise ValueError(
            f"A plot's limit is {MAX_EXPANDED_ROWS:,} failures beyond one a row."
        )
    return sample


def count_failures(sample: Sample) -> int:
    if sample.units is None:
        return int(np.count_nonzero(sample.failed))
    return int(sample.units[sample.failed].sum())


def fitted(x: Lifetimes, event: Events) -> tuple[Sample, Law]:
    """Return the sample with the law from `fit`, which allows for its recording."""
    if is_right_truncated(x):
        seen = Seen.read(x, event)
        law = TruncatedExponential.of(seen, _mean_of(read(x, event)))
        return plotted_sample(seen.without_limits(), None), law
    sample = plotted_sample(x, event)
    return sample, Exponential(sample.origin, _mean_of(sample.observations))


def _mean_of(observations: Observations) -> float:
    return float(run(FitMean(None), Slices(observations, None, "propagate"), 1).scale)


def tested_sample(x: Lifetimes, event: Events) -> Sample:
    """Return the sample, which is transformed as in the tests if it is right-truncated."""
    if is_right_truncated(x):
        return plotted_sample(Seen.read(x, event).as_tested(), None)
    return plotted_sample(x, event)


def scanned_tails(x: Lifetimes, event: Events, significance: float) -> tuple[float, Scan]:
    """Return the threshold that `find_threshold` chooses, and all its candidates."""
    procedure = FindThreshold(significance)
    observations = procedure.read(x, event)
    observations.refuse_flags()
    check_one_sample(observations)
    tail = run(procedure, Slices(observations, None, "propagate"), 1)
    assert tail._scan
    if not tail._scan.candidates.size:
        raise ValueError(
            f"This plot needs at least {MIN_TAIL_FAILURES} failures, at several values."
        )
    return float(tail.threshold), tail._scan


def mean_as_given(sample: Sample) -> float:
    """Return the exposure over the failures, with no allowance for rounding."""
    at_risk = sample.time - (sample.origin if sample.entry is None else sample.entry)
    at_risk /= count_failures(sample)
    return float((at_risk if sample.units is None else at_risk * sample.units).sum())


def from_origin(sample: Sample) -> LifeData:
    """Return the sample with its ages measured from the earliest under observation."""
    time = np.maximum(sample.time - sample.origin, 0)
    entry = None if sample.entry is None else sample.entry - sample.origin
    return LifeData(time, sample.failed, entry=entry, count=sample.units, resolution=0)


class TimeOnTest(NamedTuple):
    """The total time on test at each entry and exit. Rounded times are imputed."""

    # Times are shares of the last one, which lies `span` past any threshold.
    time: Floats
    span: float
    failed: Flags
    # The total time on test so far, in the unit of `time`.
    total: Floats
    # The equivalent complete sample, and the factor by which a test multiplies its p-value.
    tested: Floats
    pvalue_factor: float


def time_on_test(sample: Sample, statistic: Statistic) -> TimeOnTest:
    """Return the total time on test, as a test with this statistic reads the sample."""
    (build, plan), recording = statistic.compiled(False), sample.observations.recording

    def interpret(part: Part) -> tuple[Any, SampleDiagnostics | None]:
        *line, (_, table) = interruptible(
            lambda: build.interpret_sample(plan, part, recording),
            ROW_COST * (sample.time.size + count_failures(sample)),
        )
        return line, SampleDiagnostics.of(table)

    if sample.part.ambiguous:
        raise ValueError(f"{AMBIGUOUS_ROWS}, so this plot would mislead. {ROWS_ADVICE}")
    line, by_sample = interpret(sample.part)
    refuse_ambiguous_ties(by_sample, recording)
    if by_sample and by_sample.with_digits.size:
        line, by_sample = interpret(as_intervals(sample.part, by_sample, recording)[0])
    time, failed, at_risk, scaling, tested = line
    if failed.sum() < 2:
        raise ValueError("A plot needs at least 2 failures in cells that were seen whole.")
    time, span = time / time[-1], time[-1] / scaling
    total = np.cumsum(np.diff(time, prepend=0) * np.maximum(at_risk, failed))
    factor = max(by_sample.pvalue_factor[0], 1) if by_sample else 1
    return TimeOnTest(time, span, failed, total, tested, factor)
