"""The Weibull shape, from any form of data."""

import numpy as np

from exponentiality._core.batch_portable import SMALLEST_TIMES
from exponentiality._core.builds import Statistic
from exponentiality._engine.executor import execute
from exponentiality._engine.life_tables import LifeTables
from exponentiality._engine.lifetimes import (
    Estimation,
    SecondPass,
    flag_unexplained,
    flag_unplaced,
)
from exponentiality._engine.outcome import Outcome, Piece
from exponentiality._engine.procedure import Task, reducing
from exponentiality._engine.record import Record
from exponentiality._input.columns import Rows
from exponentiality._input.life_data import Lifetimes
from exponentiality._types import Axis, Events, NanPolicy

from .shape_conventions import MIN_FAILURES, RoundedSamples, fit_as_recorded
from .shape_result import WeibullFit, likeliest
from .shape_windows import fit_record

# A grid moves the shape when it would move a test of the smallest times.
_NO_KERNELS = Statistic((), 0, sensitivity=SMALLEST_TIMES)


class FitShape(Estimation[WeibullFit]):
    """The procedure of `weibull_shape`. Each of its pieces is a `ShapeFit`."""

    result_type = WeibullFit
    needs = (
        f"`weibull_shape` needs at least {MIN_FAILURES} failures. In intervals or on a "
        "grid, they must show how many survive to two different ages. The result is NaN "
        "for each sample that falls short."
    )

    def compute_part(self, task: Task) -> Outcome:
        part, source = task.part, task.source
        build, plan = _NO_KERNELS.compiled(part.suits_lanes)
        table, given, listed, (diagnostics, by_sample) = build.weibull_records(
            plan, part.with_flags(), source.recording, source.omit, task.cancelled
        )
        failures, step, lengths, nobs, origin = table
        has_exact_failures = np.zeros(part.samples, bool)
        columns = {"failures": failures, "resolution": step, "exact": has_exact_failures}
        if origin.any():
            columns["origin"] = origin
        outcome, pieces = Outcome(part.samples, columns, diagnostics, by_sample), []
        with np.errstate(all="ignore"):
            fraction_failed = failures / nobs
            if given.size:
                rows = Rows(given[0], given[1] > 0, *given[2:])
                samples = np.flatnonzero(lengths > 0)
                sizes = lengths[samples].astype(np.int64)
                fit, has_exact_failures[samples] = fit_as_recorded(
                    rows, sizes, fraction_failed[samples], task.cancelled
                )
                pieces.append(Piece(samples, fit))
            if listed[1].size:
                tables, recording = LifeTables.of(listed), source.recording
                flag_unplaced(outcome, tables)
                rounded = RoundedSamples(tables, fraction_failed, recording.has_cut_off)
                fits = rounded.fit(recording.rounding)
                pieces += [Piece(rounded.owner, each) for each in fits]
        outcome.pieces = pieces
        return outcome

    def compute_truncated(self, task: Task) -> Outcome:
        return fit_record(Record(task), task.cancelled)

    def put_digits(self, task: Task, outcome: Outcome, digits: SecondPass) -> None:
        digits.outcome.columns["resolution"] = digits.widest_step
        outcome.put(digits.samples, digits.outcome)

    def compute(self, task: Task) -> Outcome:
        outcome = super().compute(task)
        columns = outcome.columns
        columns |= likeliest(outcome.pieces, outcome.count)
        failures, has_exact_failures = columns.pop("failures"), columns.pop("exact")
        columns["n_events"] = np.fmax(failures, 0).astype(np.int64)
        unexplained = np.isnan(columns["shape"]) & ~np.isnan(failures)
        # With enough failures at known times, only zeros or ties can undo a fit.
        flag_unexplained(outcome, "undefined", unexplained & has_exact_failures)
        flag_unexplained(outcome, "too_small", unexplained & ~has_exact_failures)
        return outcome

    def undefined_message(self) -> str:
        return (
            "The Weibull shape is undefined for a sample with a failure at age zero, or "
            "with all its failures tied at its last time, so the result is NaN there."
        )


@reducing(lambda x: FitShape())
def weibull_shape(
    x: Lifetimes,
    *,
    event: Events = None,
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> WeibullFit:
    r"""Fit a Weibull law, to say how far the lifetimes are from exponential.

    A shape of 1 is the exponential law. A large sample can reject that for a shape which
    is too near 1 to matter; the bounds and the test of equivalence show this.

    Parameters
    ----------
    %(lifetimes)s
    %(batch)s

    Returns
    -------
    WeibullFit
        With `shape`, `scale`, `n_events`, `resolution`, `rounding`, `log_likelihood`, `aic`
        and `distribution`, and the methods `confidence_interval`, `pvalue` and
        `equivalence`. For those it keeps a copy of the times.

    Warns
    -----
    SmallSampleWarning
        If a sample has under two failures, or intervals that say nothing of the shape. Its
        result is NaN.
    TiesWarning
        If zeros or ties that no grid explains leave the shape undefined, or would bias
        it. The result is NaN.
    RuntimeWarning
        As for `fit`.

    Notes
    -----
    With :math:`r` failures at :math:`t_i`, exits :math:`z` and entries :math:`a`, the
    shape :math:`k` maximises

    .. math:: r \ln k + k \sum \ln t_i - r \ln \sum (z^k - a^k).

    Intervals and right-truncated times have their own likelihood. Times on a grid that is
    fully stated or coarse enough to matter have that of their life table, as in `fit`. Pass
    ``LifeData(x, resolution=0)`` to take rounded times as exact, as R's ``survreg`` and
    SciPy do. If the `rounding` is not stated, the bounds span the conventions that the
    sample allows, and so are a little wider.

    For a complete sample, or one with Type II censoring, the bounds are Lawless's
    conditional ones [1]_, which are exact. For the rest they come from the likelihood
    ratio, with a correction for its bias toward large shapes.

    A threshold is an age at entry: the law is that of the whole life, of which only the
    part past the threshold was seen. For a law that starts there, subtract it from the
    times. A negative threshold, or the lowest of negative entries, is always subtracted.

    References
    ----------
    .. [1] J. F. Lawless, "Confidence interval estimation for the Weibull and extreme value
       distributions", Technometrics 20, 1978.

    Examples
    --------
    >>> import exponentiality as ex
    >>> fit = ex.weibull_shape(ex.datasets.load("locomotive").life_data)
    >>> low, high = fit.confidence_interval()
    >>> print(f"{fit.shape:.2f}, from {low:.2f} to {high:.2f}")
    2.33, from 1.67 to 3.08
    """
    return execute(FitShape(), x, event, axis, nan_policy, keepdims, workers)
