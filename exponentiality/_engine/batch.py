"""Runs one test over all the samples of a call."""

import numpy as np

from exponentiality._core.builds import LONGEST_IN_LANES
from exponentiality._core.threads import TASK_COST, run_tasks
from exponentiality._notices import Notify, warn
from exponentiality._null.simulation import check_work

from .declaration import Bootstrapped
from .findings import FEW_SURVIVORS, Findings
from .pvalues import NullLaws, Outputs, fill_by_bootstrap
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
        size = np.empty(count, np.int64)
        build, plan = self.statistic.compiled(count > 1 and part.width <= LONGEST_IN_LANES)
        found = build.sweep(
            plan,
            *part,
            request.nan_policy == "omit",
            values,
            self.scale[span],
            self.nobs[span],
            self.n_events[span],
            size,
            stop,
        )
        if stop[0]:
            return
        if found.invalid:
            self.source.observations.check(None)
            raise RuntimeError("`x` was changed while it was being tested.")
        # Threads only ever set these flags, so none can undo another's finding.
        if found.too_small:
            self.findings.too_small = True
        if found.coarse:
            self.findings.coarse = True
        if found.fewest_survivors <= FEW_SURVIVORS:
            self.findings.few_survivors = True
        if np.isnan(values.min()) and (np.isnan(values) & (size > 0)).any():
            self.findings.undefined = True
        if kernels > 1:
            out.statistic[:] = values[0]
        if request.method == "bootstrap":
            assert isinstance(request.declaration, Bootstrapped)
            share = 1 - self.n_events[span][size > 0] / self.nobs[span][size > 0]
            if (share > request.declaration.most_censored + 1e-12).any():
                self.findings.heavily_censored = True
            fill_by_bootstrap(request, part, self.inner_workers, out)
        else:
            self.laws.fill(values, size, found.ragged, out)

    def fields(self) -> Fields:
        arrange, out = self.source.arrange, self.out
        censored = self.n_events is not self.nobs and (self.n_events < self.nobs).any()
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
                method=self.request.describe_method(bool(censored)),
                components=components or None,
                groups=self.source.groups,
            )
        )
