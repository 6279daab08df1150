"""Runs one test over all the samples of a call."""

import threading

import numpy as np

from exponentiality._core.batch_portable import Reducer
from exponentiality._core.builds import LONGEST_IN_LANES
from exponentiality._core.threads import TASK_COST, run_tasks
from exponentiality._notices import Notify, warn
from exponentiality._null.simulation import check_work
from exponentiality._types import Flags, Floats, Integers

from .declaration import Bootstrapped, Combination
from .findings import FEW_SURVIVORS, Findings
from .pvalues import NullLaws, Outputs, by_size, fill_by_bootstrap
from .request import Request
from .result import Fields, read_only
from .source import Source

LONGEST_QUADRATIC = 100_000
_MOST_ROWS = 2**15
_RAISE_ADVICE = "Use nan_policy='omit' to leave them out."


def evaluate(request: Request, source: Source, notify: Notify = warn) -> Fields:
    _refuse_endless_work(request, source)
    if request.nan_policy == "raise":
        source.observations.check(_RAISE_ADVICE)
    job = _Job(request, source)
    job.run()
    job.findings.report(request, source.observations.event is not None, notify)
    return job.fields()


def _refuse_endless_work(request: Request, source: Source) -> None:
    declaration = request.declaration
    if declaration.quadratic and source.width > LONGEST_QUADRATIC:
        raise ValueError(
            f"This statistic of {declaration.name}_test takes O(n^2) time, so its limit "
            f"is n = {LONGEST_QUADRATIC:,}; the sample has {source.width:,} values."
        )
    if request.method == "bootstrap":
        advice = " Pass a `scipy.stats.MonteCarloMethod` with fewer, or censoring='ttt'."
        check_work(declaration.statistic, source.width, request.resampling.count, advice)


class _Job:
    def __init__(self, request: Request, source: Source) -> None:
        self.request, self.source = request, source
        declaration, count = request.declaration, source.count
        self.statistic = request.statistic
        self.laws = NullLaws(request)
        # One allocation, as NumPy gives large ones huge pages, which are quicker to touch.
        statistic, pvalue, self.scale, nobs = np.empty((4, count))
        self.out = Outputs(
            statistic,
            pvalue,
            np.empty(count, bool),
            np.empty((len(declaration.component_names), count)),
        )
        self.nobs = self.n_events = nobs.view(np.int64)
        if source.observations.event is not None:
            self.n_events = np.empty(count, np.int64)
        self.resolution: Floats | None = None
        self._lock = threading.Lock()
        self.findings = Findings()
        # A bootstrap's threads go to the replicates unless each can have its own sample.
        workers = request.resampling.workers
        few = request.method == "bootstrap" and count < workers
        self.outer_workers, self.inner_workers = (1, workers) if few else (workers, 1)

    def _rows_at(self, n: int) -> int:
        cost = self.statistic.cost(n)
        if self.request.method == "bootstrap":
            return max(TASK_COST // (cost * (self.request.resampling.count + 1)), 1)
        rows = min(TASK_COST // (2 * cost), _MOST_ROWS)
        return max(rows // 8, 1) * 8 if n <= LONGEST_IN_LANES else max(rows, 1)

    def run(self) -> None:
        spans = self.source.spans(self._rows_at)
        run_tasks(
            lambda index, stop: self._run_span(spans[index], stop),
            len(spans),
            self.outer_workers,
            self.statistic.cost(self.source.width),
        )

    def _run_span(self, span: slice, stop: bytearray) -> None:
        request, part, out = self.request, self.source.load(span), self.out.part(span)
        if request.takes_censoring and part.failed is None:
            part = part._replace(failed=np.broadcast_to(True, part.times.shape))
        count, kernels = span.stop - span.start, len(self.statistic.kernels)
        values = out.statistic[None] if kernels == 1 else np.empty((kernels, count))
        spread, sizes = np.empty((kernels, count)), np.empty((2, count), np.int64)
        step, least = np.empty((2, count))
        recording = self.source.observations.recording
        build, plan = self.statistic.compiled(count > 1 and part.width <= LONGEST_IN_LANES)
        found = build.sweep(
            plan,
            *part,
            request.nan_policy == "omit",
            *recording,
            values,
            spread,
            step,
            least,
            self.scale[span],
            self.nobs[span],
            self.n_events[span],
            sizes,
            stop,
        )
        if stop[0]:
            return
        self._note(found)
        tested, size = values, sizes[0]
        if found.any_spread:
            is_spread = step > 0
            tested, as_given = spread, np.flatnonzero(~is_spread)
            tested[:, as_given], least[as_given] = values[:, as_given], 0
            if part.failed is not None:
                size = np.where(is_spread, sizes[1], size)
        if np.isnan(tested.min()) and (np.isnan(tested) & (size > 0)).any():
            self.findings.undefined = True
        if kernels > 1:
            out.statistic[:] = values[0]
        if request.method == "bootstrap":
            self._note_censoring(span, size > 0)
            fill_by_bootstrap(request, part, recording, tested[0], self.inner_workers, out)
        else:
            self.laws.fill(tested, size, found.ragged, out)
        if found.any_spread:
            self._report_as_given(values, tested, sizes[0], is_spread, out.statistic)
            too_small = np.flatnonzero(out.pvalue < least)
            out.pvalue[too_small], out.is_bound[too_small] = least[too_small], False
            with self._lock:
                if self.resolution is None:
                    self.resolution = np.zeros(self.source.count)
                self.resolution[span] = step

    def _report_as_given(
        self,
        values: Floats,
        tested: Floats,
        size: Integers,
        is_spread: Flags,
        statistic: Floats,
    ) -> None:
        """The statistic is that of the times as given, wherever they have one."""
        declaration = self.request.declaration
        if isinstance(declaration, Combination):
            for n, rows in by_size(size * is_spread, overlap=False):
                if n:
                    given = declaration.smallest_pvalue(values[:, rows], n)
                    statistic[rows] = np.where(np.isnan(given), statistic[rows], given)
        elif np.isnan(statistic.min()):
            np.copyto(statistic, tested[0], where=np.isnan(statistic))

    def _note(self, found: Reducer) -> None:
        if found.invalid:
            self.source.observations.check(None)
            raise RuntimeError("`x` was changed while it was being tested.")
        if found.zero_rounded_up:
            raise ValueError("A failure at time 0 cannot have been rounded up.")
        # Threads only ever set these flags, so none can undo another's finding.
        if found.too_small:
            self.findings.too_small = True
        if found.unexplained:
            self.findings.unexplained_ties = True
        if found.fewest_survivors <= FEW_SURVIVORS:
            self.findings.few_survivors = True

    def _note_censoring(self, span: slice, tested: Flags) -> None:
        assert isinstance(self.request.declaration, Bootstrapped)
        share = 1 - self.n_events[span][tested] / self.nobs[span][tested]
        if (share > self.request.declaration.most_censored + 1e-12).any():
            self.findings.heavily_censored = True

    def fields(self) -> Fields:
        arrange, out = self.source.arrange, self.out
        censored = self.n_events is not self.nobs and (self.n_events < self.nobs).any()
        rounded = self.resolution is not None
        # With nothing spread, one zero serves for all.
        resolution = (
            np.broadcast_to(0.0, self.source.count)
            if self.resolution is None
            else self.resolution
        )
        names = self.request.declaration.component_names
        components = dict(zip(names, map(arrange, out.components), strict=True))
        return read_only(
            Fields(
                statistic=arrange(out.statistic),
                pvalue=arrange(out.pvalue),
                nobs=arrange(self.nobs),
                n_events=arrange(self.n_events),
                scale=arrange(self.scale),
                pvalue_is_bound=arrange(out.is_bound),
                resolution=arrange(resolution),
                method=self.request.describe_method(bool(censored), rounded),
                components=components or None,
                groups=self.source.groups,
            )
        )
