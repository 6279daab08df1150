"""Where the exponential tail of a sample begins."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from exponentiality._catalogue.registry import declaration_of
from exponentiality._core.batch_portable import (
    LEAST_TAIL_FAILURES,
    LESS,
    snap_to_records,
)
from exponentiality._core.builds import NO_KERNELS
from exponentiality._core.threads import ROW_COST, run_tasks
from exponentiality._engine import refusals
from exponentiality._engine.life_tables import LifeTables
from exponentiality._engine.sizes import Sizes
from exponentiality._engine.source import Part
from exponentiality._input import arguments
from exponentiality._input.life_data import Lifetimes
from exponentiality._input.observations import Observations, read
from exponentiality._notices import SmallSampleWarning, warn
from exponentiality._types import Axis, Events, Flags, Floats, Integers, NanPolicy

from .fit_result import ExponentialFit, Fitted
from .reading import Samples, open_source, read_parts, warn_of_withheld
from .terms import Terms
from .threshold_result import Scan, TailFit

# NDSE sees the slow bend that biases the mean. A general test sees the rest, at a stricter
# level. It must be one of the bulk: a test that weighs the largest values would, by the
# same chance, reject nearly every tail, and leave only a tiny one.
_TESTS = {"ndse_test": 1, "ttt_test": 5}
# A tail passes well before its bias is gone, so the choice keeps about this share of the
# first that does. With more, bounds miss; with less, the error grows. studies/threshold.
_KEPT = 0.6


class _Tails(NamedTuple):
    """The core's `Candidate`, by field. Those of a sample are adjacent, and ascend."""

    sample: Floats
    rank: Floats
    threshold: Floats
    drawn: Floats
    n_events: Floats
    size: Floats
    ndse: Floats
    ttt: Floats
    failures: Floats
    time_censored: Floats
    survived: Floats
    step: Floats
    scaling: Floats
    table: Floats


def find_threshold(
    x: Lifetimes,
    *,
    event: Events = None,
    significance: float = 0.1,
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
) -> TailFit:
    """Find the value from which a sample is exponential, and fit the tail above it.

    This is for data whose lower part follows another law: magnitudes that are detected
    only in part, floods, or the logarithms of a power law. Any tail passes once few enough
    values are left, so read the result with its `n_events`, and with `plot.thresholds`.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        Values, in any form that the tests take but a Dask array. They may be negative.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    significance : float, optional
        A tail passes if its p-value is above this; default 0.1. A higher value gives a
        higher threshold.
    axis : int, tuple of int or None, optional
        The axes that make up one sample; default 0.
    nan_policy : {'propagate', 'omit', 'raise'}, optional
        A sample that holds NaN gives NaN (default), is scanned without it, or raises
        `ValueError`. Masked entries are always left out.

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

    Failures in intervals are spread over them, with the same draws on every call, so the
    threshold need not be a recorded value.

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
    level = arguments.fraction(significance, "significance")
    source = open_source(x, event, axis, nan_policy, read_signed)
    recording, place, layout = source.observations.recording, source.places(), source.shape
    build, plan = NO_KERNELS.compiled(False)
    failures = np.empty(source.count)
    chosen = np.full((len(_Tails._fields) + 1, source.count), np.nan)

    def scan(
        span: Samples, part: Part, stop: bytearray
    ) -> tuple[tuple[Scan | None, LifeTables], dict[str, Any]]:
        part = part.with_flags()
        width, outcome = refusals.admit_counts(part, "`find_threshold`"), []

        def task(index: int, stop: bytearray) -> None:
            outcome.append(
                build.scan_tails(plan, part, recording, nan_policy == "omit", stop)
            )

        # Counts may have made it longer than was planned for, so Ctrl-C may need a watcher.
        run_tasks(task, 1, 1, ROW_COST * width * len(failures[span]))
        failures[place[span]], table, listed, found = outcome[0]
        columns = np.ascontiguousarray(table.T[: len(_Tails._fields)])
        tails = _Tails(*columns)
        pvalues = _pvalues(tails)
        rows = _choose(tails, pvalues > level)
        sample = tails.sample[rows].astype(np.int64)
        at, step = tails.threshold[rows], (tails.step / tails.scaling)[rows]
        snap_to_records(part, sample, at, step, LESS, -np.inf)
        tails.threshold[rows] = np.where(tails.drawn[rows], tails.threshold[rows], at)
        chosen[:, place[span][sample]] = [*columns[:, rows], pvalues[rows]]
        every = LifeTables.of(listed)
        whole = None
        if not layout:
            each = np.arange(pvalues.size)
            fit = _fit(tails, _tables_of(tails, each, each, every))
            whole = Scan(tails.threshold, pvalues, fit)
        tables = _tables_of(tails, rows, place[span][sample], every)
        # No convention puts the lowest value at age zero here.
        return (whole, tables), found | {"zero_rounded_up": False}

    scans, findings, *_ = read_parts(source, scan)
    tails, few = _Tails(*chosen[:-1]), failures < LEAST_TAIL_FAILURES
    if few.any() and not findings.withholds_an_estimate:
        warn(
            f"`find_threshold` needs at least {LEAST_TAIL_FAILURES} failures. The result "
            "is NaN for each sample that falls short.",
            SmallSampleWarning,
        )
    warn_of_withheld(findings, recording)
    failed_all = np.isnan(tails.threshold) & (failures >= LEAST_TAIL_FAILURES)
    if failed_all.any() and not findings.withholds_an_estimate:
        warn(
            f"No tail of a sample passes as exponential at significance={level:g}, of "
            "those that are long and varied enough to test. Its result is NaN.",
            RuntimeWarning,
        )
    return TailFit(
        threshold=tails.threshold,
        pvalue=chosen[-1],
        n_events=np.nan_to_num(tails.n_events).astype(np.int64),
        fit=_fit(tails, LifeTables.joined([tables for _, tables in scans])),
        widened=(tails.rank > 0) | (tails.step > 0),
        scan=None if layout else scans[-1][0],
        layout=layout,
        groups=source.groups,
    )


find_threshold.__module__ = "exponentiality"


def read_signed(x: Any, event: Any, **beside: Any) -> Observations:
    """With no lower limit on the values, unless the caller has given one."""
    observations = read(x, event, **beside)
    recording = observations.recording
    stated = recording.threshold and not recording.from_first_failure
    if stated or observations.columns.entry is not None:
        return observations
    if not beside:
        observations.refuse_flags()
    return replace(observations, recording=recording._replace(threshold=-np.inf))


def _pvalues(tails: _Tails) -> Floats:
    sizes, pvalues = Sizes(tails.size.astype(np.int64)), np.ones(tails.size.size)
    own, is_bound = np.empty(pvalues.size), np.empty(pvalues.size, bool)
    for (name, factor), values in zip(_TESTS.items(), (tails.ndse, tails.ttt), strict=True):
        test = declaration_of(name, {})
        sizes.look_up(test.default_law, values, test.tails["two-sided"], own, is_bound)
        np.minimum(pvalues, factor * own, out=pvalues)
    return pvalues


def _choose(tails: _Tails, passes: Flags) -> Integers:
    """The row of each sample that has one."""
    sample, n = tails.sample.astype(np.int64), tails.n_events
    rows = np.flatnonzero(passes)
    first = rows[np.diff(sample[rows], prepend=-1) > 0]
    wanted = np.full(sample.max(initial=0) + 1, np.nan)
    wanted[sample[first]] = np.where(tails.rank[first] > 0, _KEPT, 1) * n[first]
    # In ratio, each is nearer to that than the candidate before it.
    reached = (tails.rank == 0) | (n * np.roll(n, 1) > wanted[sample] ** 2)
    rows = np.flatnonzero(passes & reached)
    last: Integers = rows[np.diff(sample[rows], append=-1) != 0]
    return last


def _tables_of(
    tails: _Tails, rows: Integers, places: Integers, every: LifeTables
) -> LifeTables:
    """Those of these candidates that lie on a grid, each numbered by its place."""
    on_grid = tails.step[rows] > 0
    tables = every.tables[tails.table[rows[on_grid]].astype(np.intp)]
    tables["sample"] = places[on_grid]
    return LifeTables(every.steps, tables)


def _fit(tails: _Tails, tables: LifeTables) -> ExponentialFit:
    censored, step = tails.time_censored, np.nan_to_num(tails.step)
    terms = Terms(
        tails.failures, tails.survived, censored, censored, tails.scaling, step, tables
    )
    return ExponentialFit(Fitted.of(terms), step.shape)
