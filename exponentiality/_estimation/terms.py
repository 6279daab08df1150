"""All that the exponential likelihood of each sample depends on, read from its rows."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exponentiality._core.builds import NO_KERNELS
from exponentiality._core.threads import TASK_COST
from exponentiality._engine.findings import Findings
from exponentiality._engine.source import Part, Source
from exponentiality._input.columns import Recording
from exponentiality._notices import SmallSampleWarning, warn
from exponentiality._types import Flags, Floats

from .fit_result import Fitted
from .likelihood import Likelihood
from .reading import read_parts, warn_of_ties

# Reading a row for its terms costs a few steps.
_TASK_ROWS = TASK_COST // 4
_NO_INTERVALS = np.empty(0, np.int64), np.empty(0), np.empty(0)
_NO_SAMPLES = Likelihood(np.empty(0), np.empty(0), *_NO_INTERVALS)


class Terms(NamedTuple):
    """Flat, with each sample at its place in the result. `Fitted` says what they are."""

    # NaN where a NaN propagates.
    failures: Floats
    trailing: Floats
    doubt: Floats
    scaling: Floats
    # As if no failure lay in an interval.
    total_time: Floats
    likelihood: Likelihood
    shape: tuple[int, ...]

    @property
    def propagated(self) -> Flags:
        return np.isnan(self.failures)

    def fitted(self, time_unit: Any = None, groups: NDArray[Any] | None = None) -> Fitted:
        total, by_ratio = self.total_time, np.zeros(self.failures.size, bool)
        likelihood, doubt = _NO_SAMPLES, _NO_SAMPLES.survived
        if self.likelihood.owner.size:
            by_ratio = self.likelihood.has_intervals & ~self.propagated
            likelihood, doubt = self.likelihood.select(by_ratio), self.doubt[by_ratio]
            fitted = self.failures[by_ratio]
            fitted /= likelihood.best_rate()
            fitted *= likelihood.survived > 0
            total = total.copy()
            total[by_ratio] = fitted
        return Fitted(
            np.fmax(self.failures, 0.0).astype(np.int64),
            self.trailing,
            total,
            self.scaling,
            by_ratio,
            likelihood,
            doubt,
            self.shape,
            time_unit,
            groups,
        )


def read_terms(
    source: Source, omit: bool, workers: int = 1, allow_early: bool = False
) -> tuple[Terms, Findings]:
    """`allow_early` is for times as given: rounding may put an exit before its entry."""
    recording, table = source.observations.recording, np.empty((7, source.count))

    def gather(span: slice, part: Part, stop: bytearray) -> tuple[Floats, dict[str, bool]]:
        build, plan = NO_KERNELS.compiled(part.suits_lanes)
        listed, found = build.likelihood_terms(
            plan, part, recording, omit, table, span.start, stop
        )
        found["too_early"] &= not allow_early
        return listed, found

    parts, findings = read_parts(source, gather, workers, _TASK_ROWS)
    failures, trailing, exact, survived, doubt, scaling, total = source.in_flat_order(table)
    intervals = _NO_INTERVALS
    if any(map(len, parts)):
        sample, width, count = np.concatenate(parts).T
        intervals = source.places().take(sample.astype(np.int64)), width, count
    likelihood = Likelihood(exact, survived, *intervals)
    terms = Terms(failures, trailing, doubt, scaling, total, likelihood, source.shape)
    return terms, findings


def warn_of_grids(findings: Findings, recording: Recording) -> None:
    if findings.unchecked_stop:
        warn(
            "A sample was stopped within two steps of its start, too soon to show whether "
            "that time was rounded. It is taken as exact, and the mean may be far off if "
            "it is not. To say that it is, use `LifeData.interval_censored`.",
            SmallSampleWarning,
        )
    if findings.coarse_ties:
        warn_of_ties("its mean may be off by half of their spacing", recording)
