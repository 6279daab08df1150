"""Runs one test over all the samples of a call."""

import threading

import numpy as np

from exponentiality._core.builds import LONGEST_IN_LANES
from exponentiality._core.threads import TASK_COST, run_tasks
from exponentiality._notices import Notify, warn
from exponentiality._types import Flags, Floats

from . import refusals
from .declaration import Bootstrapped, Combination
from .digits import as_intervals
from .findings import Findings
from .locations import snap_locations
from .pvalues import NullLaws, Outputs, fill_by_bootstrap, fill_by_likelihood
from .remarks import Remarks
from .request import Request
from .result import Fields, read_only
from .sizes import Sizes
from .source import Part, Source
from .swept import Swept

_MOST_ROWS = 2**15


def evaluate(
    request: Request, source: Source, notify: Notify = warn, laws: NullLaws | None = None
) -> Fields:
    """`laws` lets several calls share their simulations."""
    refusals.refuse_endless_work(request, source.width)
    if request.nan_policy == "raise":
        source.observations.check(refusals.RAISE_ADVICE)
    job = _Job(request, source, laws or NullLaws(request), source.count)
    job.run()
    observations = source.observations
    for warning in job.findings.warnings(
        request, observations.recording, observations.has_flags
    ):
        notify(*warning)
    return job.fields()


class _Job:
    def __init__(
        self, request: Request, source: Source, laws: NullLaws, count: int
    ) -> None:
        """It has room for so many of the source's samples."""
        self.request, self.source, self.laws = request, source, laws
        declaration = request.declaration
        self.statistic = request.statistic
        # One allocation, as NumPy gives large ones huge pages, which are quicker to touch.
        rows = np.empty((4 + self.statistic.details, count))
        # The core writes a lone kernel's statistic, and its details, where they will stay.
        (pvalue, self.scale, nobs), self.values = rows[:3], rows[3:]
        components = np.empty((0, count))
        if isinstance(declaration, Combination):
            components = np.empty((len(declaration.components), count))
        elif declaration.component_names:
            components = self.values[1 : 1 + len(declaration.component_names)]
        self.out = Outputs(self.values[0], pvalue, np.empty(count, bool), components)
        self.nobs = self.n_events = nobs.view(np.int64)
        if source.observations.has_flags:
            self.n_events = np.empty(count, np.int64)
        # A row of steps and one of conventions, once some sample has a grid.
        self.grids: Floats | None = None
        self.has_entries = False
        self._lock = threading.Lock()
        self.findings = Findings()
        # Unless each can have its own sample, the threads share the replicates of a
        # bootstrap, or the length of a long sample.
        workers = request.resampling.workers
        self.outer_workers = max(min(workers, count), 1)
        self.inner_workers = workers // self.outer_workers
        if request.method == "bootstrap" and count < workers:
            self.outer_workers, self.inner_workers = 1, workers

    def _rows_at(self, n: int) -> int:
        cost = self.statistic.cost(n)
        if self.request.method == "bootstrap":
            return max(TASK_COST // (cost * (self.request.resampling.count + 1)), 1)
        rows = min(TASK_COST // cost, _MOST_ROWS)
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
        part = self.source.load(span)
        if self.request.takes_censoring:
            part = part.with_flags()
        if part.rows.entry is not None:
            self.has_entries = True
        width = refusals.admit(self.request, part)
        if width == part.width:
            self._test(span, part, width, stop)
        else:
            # Counts have made it longer than was planned for, so Ctrl-C may need a watcher.
            cost = self.statistic.cost(width) * (span.stop - span.start)
            run_tasks(lambda _, stop: self._test(span, part, width, stop), 1, 1, cost)

    def _test(self, span: slice, part: Part, width: int, stop: bytearray) -> None:
        count, kernels = span.stop - span.start, len(self.statistic.kernels)
        swept = Swept.around(
            self.values[:, span] if kernels == 1 else np.empty((kernels, count)),
            self.scale[span],
            self.nobs[span],
            self.n_events[span],
        )
        observations = self.source.observations
        found, any_spread, ragged = swept.fill(
            self.statistic,
            part,
            width,
            observations.recording,
            self.request.omits,
            stop,
            self.inner_workers,
        )
        if stop[0]:
            return
        remarks = Remarks.taken_from(found, count)
        refusals.take_findings(found, self.findings, observations)
        if part.ambiguous is not None and part.ambiguous.any():
            self.findings.ambiguous_rows = ragged = True
            swept.withhold(part.ambiguous)
        if remarks:
            self._fill_with_remarks(span, part, swept, any_spread, remarks, stop)
        else:
            self._fill(span, part, swept, any_spread, ragged)
        if part.joined_units is not None:
            self.nobs[span] += part.joined_units

    def _fill_with_remarks(
        self,
        span: slice,
        part: Part,
        swept: Swept,
        any_spread: bool,
        remarks: Remarks,
        stop: bytearray,
    ) -> None:
        ambiguous, crowded = remarks.ambiguous_ties > 0, remarks.crowded_cells > 0
        found = {"ambiguous_ties": ambiguous.any(), "crowded_cells": crowded.any()}
        self.findings.note({name: bool(seen) for name, seen in found.items()})
        as_given = swept.given[0, remarks.with_digits]
        swept.withhold(ambiguous | crowded | (remarks.digits_base > 0))
        self._fill(span, part, swept, any_spread, True)
        pvalue = self.out.pvalue[span]
        np.minimum(pvalue * np.maximum(remarks.pvalue_factor, 1), 1, out=pvalue)
        if as_given.size:
            self._test_digits(span, part, remarks, as_given, stop)

    def _test_digits(
        self, span: slice, part: Part, remarks: Remarks, as_given: Floats, stop: bytearray
    ) -> None:
        """Test those samples as intervals. Their statistics `as_given` stay."""
        recording, request = self.source.observations.recording, self.request
        intervals, widest = as_intervals(part, remarks, recording)
        other = _Job(request, self.source, self.laws, intervals.samples)
        other.findings, other.inner_workers = self.findings, self.inner_workers
        width = refusals.admit_counts(intervals, "This test", request.takes_censoring)
        other._test(slice(0, intervals.samples), intervals, width, stop)
        if stop[0]:
            return
        if not (self.statistic.centres or isinstance(request.declaration, Combination)):
            np.copyto(
                other.out.statistic, as_given, where=~np.isnan(as_given + other.out.pvalue)
            )
        if self.statistic.locates:
            recorded = part.take(remarks.with_digits)
            snap_locations(
                recorded, other.values[-1], np.zeros(widest.size), recording.threshold
            )
        samples = span.start + remarks.with_digits
        self.values[:, samples] = other.values
        self.out.components[:, samples] = other.out.components
        self.out.pvalue[samples] = other.out.pvalue
        self.out.is_bound[samples] = other.out.is_bound
        self._grids()[0, samples] = widest

    def _grids(self) -> Floats:
        with self._lock:
            if self.grids is None:
                self.grids = np.zeros((2, self.scale.size))
            return self.grids

    def _fill(
        self, span: slice, part: Part, swept: Swept, any_spread: bool, ragged: bool
    ) -> None:
        request, out = self.request, self.out.part(span)
        values, step, least = swept.given, swept.step, swept.least_pvalue
        tested, size = values, swept.given_size
        kernels = len(self.statistic.kernels)
        if any_spread and not self.statistic.centres:
            is_spread = (step > 0) | (swept.spread_size > 0)
            tested, as_given = swept.spread, np.flatnonzero(~is_spread)
            tested[:, as_given] = values[:, as_given]
            if part.rows.failed is not None:
                size = np.where(is_spread, swept.spread_size, size)
            # Details allow for the grid.
            values[kernels:] = tested[kernels:]
        if self.statistic.locates:
            threshold = self.source.observations.recording.threshold
            snap_locations(part, values[-1], step if any_spread else None, threshold)
        tested = tested[:kernels]
        if np.isnan(tested.min()):
            has_statistic = (size > 0) | swept.by_likelihood
            if (np.isnan(tested) & has_statistic).any():
                self.findings.undefined = True
        if kernels > 1 and not isinstance(request.declaration, Combination):
            out.statistic[:] = values[0]
        if request.method == "bootstrap":
            self._note_censoring(span, size > 0)
            recording = self.source.observations.recording
            fill_by_bootstrap(request, part, recording, tested[0], self.inner_workers, out)
        else:
            self.laws.fill(tested, Sizes(size, ragged), out)
        if self.findings.intervals and swept.by_likelihood.any():
            fill_by_likelihood(request, tested[0], swept.by_likelihood, out)
        if any_spread:
            # Times that have no statistic as given get that of their spread sample.
            combined = isinstance(request.declaration, Combination)
            if not combined and np.isnan(out.statistic.min()):
                np.copyto(out.statistic, tested[0], where=np.isnan(out.statistic))
            too_small = np.flatnonzero(out.pvalue < least)
            out.pvalue[too_small], out.is_bound[too_small] = least[too_small], False
        if any_spread and step.any():
            self._grids()[:, span] = step, swept.rounding

    def _note_censoring(self, span: slice, tested: Flags) -> None:
        assert isinstance(self.request.declaration, Bootstrapped)
        share = 1 - self.n_events[span][tested] / self.nobs[span][tested]
        if (share > self.request.declaration.most_censored + 1e-12).any():
            self.findings.heavily_censored = True

    def fields(self) -> Fields:
        arrange, out = self.source.arrange, self.out
        censored = self.n_events is not self.nobs and bool(
            (self.n_events < self.nobs).any()
        )
        censored |= self.has_entries
        rounded = self.grids is not None
        # With nothing spread, one zero serves for all.
        resolution, rounding = (
            [np.broadcast_to(0.0, self.source.count)] * 2
            if self.grids is None
            else self.grids
        )
        names = self.request.declaration.component_names
        components = dict(zip(names, map(arrange, out.components), strict=True))
        fields = self.request.declaration.detail_fields
        last_rows = self.values[len(self.values) - len(fields) :]
        details = dict(zip(fields, map(arrange, last_rows), strict=True))
        return read_only(
            Fields(
                statistic=arrange(out.statistic),
                pvalue=arrange(out.pvalue),
                nobs=arrange(self.nobs),
                n_events=arrange(self.n_events),
                scale=arrange(self.scale),
                pvalue_is_bound=arrange(out.is_bound),
                resolution=arrange(resolution),
                rounding=arrange(rounding),
                method=self.request.describe_method(
                    censored, rounded, self.findings.intervals
                ),
                components=components or None,
                groups=self.source.groups,
                departures=self.request.declaration.departures,
                **details,
            )
        )
