"""From the statistics of some samples to their p-values."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from exponentiality._core.batch_portable import BY_LIKELIHOOD
from exponentiality._input.columns import Recording
from exponentiality._null.bootstrap import bootstrap_law
from exponentiality._null.law import Law
from exponentiality._null.simulation import MonteCarloLaw, check_work, simulate
from exponentiality._types import Flags, Floats, Integers

from .declaration import Combination
from .request import Request
from .source import Part

# The replicates that one call keeps, over all its sample sizes.
_MOST_KEPT = 2**23


@dataclass(frozen=True)
class Outputs:
    """Where the results of some samples go."""

    statistic: Floats
    pvalue: Floats
    is_bound: Flags
    components: Floats

    def part(self, span: slice) -> "Outputs":
        return Outputs(
            self.statistic[span],
            self.pvalue[span],
            self.is_bound[span],
            self.components[:, span],
        )


class NullLaws:
    """The null laws of one call, shared by its threads."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._laws: dict[int, Law] = {}
        self._lock = threading.Lock()

    def _law(self, n: int) -> Law:
        request, declaration = self._request, self._request.declaration
        if request.method == "asymptotic" or n == BY_LIKELIHOOD:
            assert declaration.asymptotic
            return declaration.asymptotic(n)
        # The lock keeps two threads from simulating the same law.
        with self._lock:
            if request.method != "monte-carlo":
                return declaration.default_law(n, request.resampling.workers)
            if n not in self._laws:
                if len(self._laws) * request.resampling.count > _MOST_KEPT:
                    self._laws.popitem()
                statistic = declaration.null_statistic
                check_work(statistic, n, request.resampling.count)
                self._laws[n] = MonteCarloLaw(simulate(statistic, n, request.resampling))
            return self._laws[n]

    def fill(self, values: Floats, size: Integers, ragged: bool, out: Outputs) -> None:
        """`values` has a row for each kernel; `size` is 0 where no test was made."""
        declaration, tail = self._request.declaration, self._request.tail
        for n, rows in by_size(size) if ragged else [(int(size[0]), slice(None))]:
            tested = values[-1][rows]
            unresolved: Flags | None = None
            if isinstance(declaration, Combination):
                each = tested
                if n:
                    each, unresolved = declaration.component_pvalues(values[:, rows], n)
                out.components[:, rows] = each
                out.statistic[rows] = tested = np.fmin.reduce(out.components[:, rows])
            if n == 0:
                out.pvalue[rows], out.is_bound[rows] = np.nan, False
            elif not isinstance(rows, slice):
                out.pvalue[rows], out.is_bound[rows] = self._law(n).pvalues(tested, tail)
            else:
                self._law(n).fill(tested, tail, out.pvalue, out.is_bound)
            if unresolved is not None:
                # The smallest p-value may be smaller still.
                out.is_bound[rows] |= unresolved


def by_size(size: Integers, overlap: bool = True) -> Iterator[tuple[int, Integers | slice]]:
    """Each size with its rows. With `overlap`, the first may cover later sizes too."""
    largest = int(size.max())
    rows = np.flatnonzero(size < largest)
    if 2 * rows.size < size.size and (overlap or not rows.size):
        yield largest, slice(None)
    else:
        rows = np.arange(size.size)
    if not rows.size:
        return
    # NumPy sorts narrow integers in linear time.
    narrow = size.take(rows).astype(np.min_scalar_type(largest))
    places = np.argsort(narrow, kind="stable")
    order, ordered = rows.take(places), narrow.take(places)
    edges = [0, *(np.flatnonzero(ordered[1:] != ordered[:-1]) + 1).tolist(), rows.size]
    for start, stop in pairwise(edges):
        yield int(ordered[start]), order[start:stop]


def fill_by_bootstrap(
    request: Request,
    part: Part,
    recording: Recording,
    tested: Floats,
    workers: int,
    out: Outputs,
) -> None:
    statistic = request.declaration.statistic
    resampling = replace(request.resampling, workers=workers)
    build, plan = statistic.compiled(False)
    out.pvalue[:], out.is_bound[:] = np.nan, False
    for row in np.flatnonzero(~np.isnan(tested)).tolist():
        time, failed, _ = build.timeline(plan, part.sample(row), recording)
        law = bootstrap_law(statistic, time, failed, resampling)
        p = law.pvalue(tested[row], request.tail)
        out.pvalue[row], out.is_bound[row] = abs(p), p < 0
