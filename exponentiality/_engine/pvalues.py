"""From the statistics of some samples to their p-values."""

import threading
from dataclasses import dataclass, replace

import numpy as np

from exponentiality._input.columns import Recording
from exponentiality._null.bootstrap import bootstrap_law
from exponentiality._null.law import Law
from exponentiality._null.simulation import MonteCarloLaw, check_work, simulate
from exponentiality._types import Flags, Floats

from .declaration import Combination
from .request import Request
from .sizes import Sizes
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
        if request.method == "asymptotic":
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

    def fill(self, values: Floats, sizes: Sizes, out: Outputs) -> None:
        """`values` has a row for each kernel."""
        declaration, tail = self._request.declaration, self._request.tail
        if not isinstance(declaration, Combination):
            sizes.look_up(self._law, values[-1], tail, out.pvalue, out.is_bound)
            return
        unresolved = declaration.look_up(values, sizes, out.components)
        np.fmin.reduce(out.components, out=out.statistic)
        sizes.look_up(self._law, out.statistic, tail, out.pvalue, out.is_bound)
        # There the smallest p-value may be smaller still.
        out.is_bound[:] |= unresolved


def fill_by_likelihood(request: Request, ratio: Floats, rows: Flags, out: Outputs) -> None:
    assert request.declaration.asymptotic
    law = request.declaration.asymptotic(0)  # the limit is the same at every size
    out.pvalue[rows], out.is_bound[rows] = law.pvalues(ratio[rows], request.tail)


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
        time, failed, *_ = build.timeline(plan, part.take(np.array([row])), recording)
        law = bootstrap_law(statistic, time, failed, resampling)
        out.pvalue[row], out.is_bound[row] = law.pvalue(tested[row], request.tail)
