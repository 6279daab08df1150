"""Finds the threshold above which a sample is exponential, and fits the tail above it.

The core lists candidate thresholds, with two test statistics for the tail above each
(_core/estimates/tails.pxi). `threshold_choice` chooses among them.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from exponentiality._core.batch_portable import (
    LESS,
    MIN_TAIL_FAILURES,
    snap_to_recorded_times,
)
from exponentiality._core.builds import NO_KERNELS
from exponentiality._core.threads import run_task
from exponentiality._engine.executor import execute
from exponentiality._engine.life_tables import LifeTables
from exponentiality._engine.lifetimes import Estimation, admit_counts, flag_unexplained
from exponentiality._engine.outcome import Diagnostics, Outcome, Piece
from exponentiality._engine.procedure import Message, Task, reducing
from exponentiality._engine.source import Source
from exponentiality._input import arguments
from exponentiality._input.life_data import Lifetimes
from exponentiality._input.observations import Observations
from exponentiality._types import Axis, Events, Floats, NanPolicy

from .fit_result import ExponentialFit
from .mean import fit_means
from .threshold_choice import choose, tail_pvalues
from .threshold_result import Scan, TailFit
from .threshold_windows import find_in_windows


class _Tails(NamedTuple):
    """The fields of the core's `Candidate`. A sample's tails are adjacent, and ascend."""

    sample: Floats
    rank: Floats
    threshold: Floats
    is_imputed: Floats
    n_events: Floats
    size: Floats
    ndse: Floats
    ttt: Floats
    failures: Floats
    time_censored: Floats
    exposure: Floats
    step: Floats
    scaling: Floats
    table: Floats


class FindThreshold(Estimation[TailFit]):
    """The procedure of `find_threshold`."""

    result_type = TailFit
    needs = (
        f"`find_threshold` needs at least {MIN_TAIL_FAILURES} failures. The result is "
        "NaN for each sample that falls short."
    )

    def __init__(self, significance: Any) -> None:
        self._level = arguments.fraction(significance, "significance")

    def read(self, x: Any, event: Any, **beside: Any) -> Observations:
        """Read the values with no lower limit, unless the caller has given one."""
        observations = super().read(x, event, **beside)
        recording = observations.recording
        stated = recording.threshold and not recording.from_first_failure
        if stated or observations.columns.entry is not None:
            return observations
        return replace(observations, recording=recording._replace(threshold=-np.inf))

    def compute_part(self, task: Task) -> Outcome:
        part, source = task.part.with_flags(), task.source
        build, plan = NO_KERNELS.compiled(False)
        # Counts can make a sample far longer than was planned for.
        cost = self.cost(admit_counts(part, "`find_threshold`")) * part.samples
        failures, table, listed, (diagnostics, by_sample) = run_task(
            build.scan_tails, cost, plan, part, source.recording, source.omit
        )
        # No convention puts the lowest value at age zero here.
        diagnostics.discard("zero_rounded_up")
        candidates = np.ascontiguousarray(table.T[: len(_Tails._fields)])
        tails, tables = _Tails(*candidates), LifeTables.of(listed)
        pvalues = tail_pvalues(tails.size, (tails.ndse, tails.ttt))
        rows = choose(tails.sample, tails.rank, tails.n_events, pvalues > self._level)
        samples = tails.sample[rows].astype(np.int64)
        recorded, step = tails.threshold[rows], (tails.step / tails.scaling)[rows]
        snap_to_recorded_times(part, samples, recorded, step, LESS, -np.inf)
        is_imputed = tails.is_imputed[rows]
        tails.threshold[rows] = np.where(is_imputed, tails.threshold[rows], recorded)

        chosen = np.full((len(candidates) + 1, part.samples), np.nan)
        chosen[:, samples] = [*candidates[:, rows], pvalues[rows]]
        tail = _Tails(*chosen[:-1])
        outcome = _fit(tail, tables)
        outcome.diagnostics, outcome.by_sample = diagnostics, by_sample
        outcome.columns |= {
            "threshold": tail.threshold,
            "pvalue": chosen[-1],
            "n_events": np.fmax(tail.n_events, 0).astype(np.int64),
            "widened": (tail.rank > 0) | (tail.step > 0),
            "all_failures": failures,
        }
        if source.count == 1:
            fits = _fit(tails, tables)
            fits.shape = (fits.count,)
            scan = Scan(tails.threshold, pvalues, ExponentialFit._of(fits))
            outcome.pieces = [*outcome.pieces, Piece(np.zeros(1, np.int64), scan)]
        return outcome

    def compute_truncated(self, task: Task) -> Outcome:
        cost = self.cost(admit_counts(task.part.with_flags(), "`find_threshold`"))
        return run_task(find_in_windows, cost * task.part.samples, task, self._level)

    def compute(self, task: Task) -> Outcome:
        outcome = super().compute(task)
        failures = outcome.columns.pop("all_failures")
        has_no_tail = np.isnan(outcome.columns["threshold"]) & (
            failures >= MIN_TAIL_FAILURES
        )
        if "unplaced_withdrawals" in outcome.diagnostics:
            # The core does not say which samples these were, but they have no tail.
            flag_unexplained(outcome, "unplaced_withdrawals", has_no_tail)
        flag_unexplained(outcome, "too_small", failures < MIN_TAIL_FAILURES)
        flag_unexplained(outcome, "no_tail", has_no_tail)
        return outcome

    def warnings(self, diagnostics: Diagnostics, source: Source) -> list[Message]:
        messages = super().warnings(diagnostics, source)
        if "no_tail" in diagnostics:
            text = (
                "No tail of a sample passes as exponential at "
                f"significance={self._level:g}, of those that are long and varied enough "
                "to test. Its result is NaN."
            )
            messages.append(Message(text, RuntimeWarning, ("no_tail",)))
        return messages


@reducing(lambda x, significance: FindThreshold(significance))
def find_threshold(
    x: Lifetimes,
    *,
    event: Events = None,
    significance: float = 0.1,
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> TailFit:
    """Find the value from which a sample is exponential, and fit the tail above it.

    This is for data whose lower part follows another law: magnitudes that are detected
    only in part, floods, or the logarithms of a power law. Any tail passes once few enough
    values are left, so read the result with its `n_events`, and with `plot.thresholds`.
    The values may be negative.

    Parameters
    ----------
    %(lifetimes)s
    significance : float, optional
        A tail passes if its p-value is above this; default 0.1. A higher value gives a
        higher threshold.
    %(batch)s

    Returns
    -------
    TailFit
        With `threshold`; and for the tail ``x >= threshold``, its `pvalue`, `n_events`,
        `scale`, `rate` and `confidence_interval`. For one sample it also has all the
        `candidates`, and their `pvalues`.

    Warns
    -----
    SmallSampleWarning
        If a sample has under 20 failures. Its result is NaN.
    RuntimeWarning
        If no tail of a sample passes, or as for `fit`. Its result is NaN.
    TiesWarning
        If ties that no grid explains would bias the mean. The result is NaN.

    Notes
    -----
    The first candidate is the lowest failure, above any pile at a detection limit. Each
    further one keeps at most 93% of the failures of the last, down to 20. On a grid they
    are its points, and a point's whole cell belongs to its tail, as with a magnitude of
    completeness.

    A tail's p-value is that of `ndse_test`, or five times that of `ttt_test` if this is
    smaller. If the first candidate passes, it is the threshold. Otherwise the first that
    does is too low, as a test passes well before the bias is gone. The scan then goes on
    until about 60% of its failures are left, and the last to pass is the threshold. Some
    bias remains, so the bounds of such a tail are a fifth wider than those of `fit`. So are
    those of any tail on a grid, whose lowest cell may hide a departure. This rule is the
    library's own.

    Failures in intervals are imputed within them, with the same draws on every call, so the
    threshold need not be a recorded value. Under right truncation, each tail is tested and
    fitted as a truncated sample.

    Examples
    --------
    Earthquakes under a magnitude of about 1 go unseen more and more often:

    >>> import numpy as np
    >>> import exponentiality as ex
    >>> rng = np.random.default_rng(1)
    >>> size = rng.exponential(1 / np.log(10), 100_000) - 1
    >>> seen = size[size > rng.normal(0.5, 0.2, size.size)].round(1)
    >>> tail = ex.find_threshold(seen)
    >>> print(tail.threshold, tail.n_events, f"b = {tail.rate / np.log(10):.2f}")
    1.0 1071 b = 1.02
    """
    procedure = FindThreshold(significance)
    return execute(procedure, x, event, axis, nan_policy, keepdims, workers)


def _fit(tails: _Tails, tables: LifeTables) -> Outcome:
    """Return the fitted means of these tails. Those on a grid have one of the `tables`."""
    columns = tails._asdict() | {
        "total_time": tails.exposure,
        "step": np.fmax(tails.step, 0),
    }
    terms = Outcome(tails.step.size, columns, set())
    if (on_a_grid := np.flatnonzero(tails.step > 0)).size:
        own = tables.tables[tails.table[on_a_grid].astype(np.intp)]
        terms.pieces = [Piece(on_a_grid, LifeTables(tables.steps, own))]
    return fit_means(terms)
