"""How a test finds its p-values: the choice of `method`, and the null laws that it uses."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from exponentiality._core.batch_portable import KernelOutputs
from exponentiality._input import arguments
from exponentiality._input.coercion import is_scipy_stats
from exponentiality._notices import warn
from exponentiality._null.bootstrap import bootstrap_law
from exponentiality._null.law import Law
from exponentiality._null.simulation import MonteCarloLaw, Resampling, check_work, simulate
from exponentiality._types import Flags, Floats

from .declaration import DEFAULT_TUNING, Bootstrapped, Declaration, WithIntervalLikelihood
from .outcome import Diagnostics
from .procedure import Task
from .result import Description
from .sequential import calibration_of

_DEFAULT_RESAMPLING = Resampling(9999)
# The replicates that one call keeps, over all its sample sizes.
_MAX_REPLICATES_KEPT = 2**23
# What `method` says of each diagnostic. Programs may compare these texts.
_CLAUSES = {
    "pooled": ", on the pooled groups",
    "rounded": ", with rounded times spread over their grid",
    "intervals": ", with failures spread over their intervals",
    "truncated": ", allowing for right truncation",
    "censored": (
        ", on the total time on test (approximate unless the test stopped at a failure)"
    ),
}


class PvalueMethod:
    """A way to find a test's p-values, with the laws that it simulates for one call."""

    def __init__(self, declaration: Declaration, name: str, resampling: Resampling) -> None:
        # `name` is exact, table, simulation, asymptotic, monte-carlo or bootstrap.
        self.declaration, self.name, self.resampling = declaration, name, resampling
        # The test's kernels, and then the one that the law applies to if that is another.
        self.statistic = declaration.statistic
        if self.name == "asymptotic" and isinstance(declaration, Bootstrapped):
            kernels = *self.statistic.kernels, (declaration.studentized, 0.0)
            self.statistic = replace(self.statistic, kernels=kernels)
        self._simulated: dict[int, Law] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        # A Dask worker simulates its own laws.
        return PvalueMethod, (self.declaration, self.name, self.resampling)

    def laws(self, workers: int) -> Callable[[int], Law]:
        """Return the function from a sample size to its null law."""
        if self.name == "asymptotic":
            assert self.declaration.asymptotic
            return self.declaration.asymptotic
        if self.name in ("exact", "table"):
            return self.declaration.default_law
        return partial(self._simulate, workers)

    def _simulate(self, workers: int, n: int) -> Law:
        # The lock keeps two threads from simulating the same law.
        with self._lock:
            if self.name == "simulation":
                return self.declaration.default_law(n, workers)
            if n not in self._simulated:
                if len(self._simulated) * self.resampling.count > _MAX_REPLICATES_KEPT:
                    self._simulated.popitem()
                statistic = self.declaration.null_statistic
                check_work(statistic, n, self.resampling.count)
                values = simulate(statistic, n, replace(self.resampling, workers=workers))
                self._simulated[n] = MonteCarloLaw(values)
            return self._simulated[n]

    def bootstrap(self, task: Task, out: KernelOutputs, tail: int) -> tuple[Floats, Flags]:
        """Return the p-value of each sample under its own censoring."""
        tested, is_tested = out.tested[0], out.size > 0
        statistic = self.declaration.statistic
        resampling = replace(self.resampling, workers=task.own_workers)
        build, plan = statistic.compiled(False)
        pvalue, is_bound = np.full(tested.size, np.nan), np.zeros(tested.size, bool)
        for row in np.argwhere(is_tested & ~np.isnan(tested)):
            sample = task.part.take(row)
            time, failed, *_ = build.interpret_sample(plan, sample, task.source.recording)
            law = bootstrap_law(statistic, time, failed, resampling)
            pvalue[row], is_bound[row] = law.pvalues(tested[row], tail)
        return pvalue, is_bound

    def describe(self, diagnostics: Diagnostics) -> Description:
        """Return the description of a result whose samples have these diagnostics."""
        count = self.resampling.count
        return _description(self.declaration, self.name, count, frozenset(diagnostics))


@lru_cache(maxsize=256)
def _description(
    declaration: Declaration, method: str, resamples: int, diagnostics: frozenset[str]
) -> Description:
    is_default = method == declaration.default_method and "pooled" not in diagnostics
    is_default &= declaration.options == DEFAULT_TUNING[declaration.name]
    calibration = calibration_of(declaration.name) if is_default else None
    if method in ("monte-carlo", "bootstrap"):
        method += f" ({resamples} resamples)"
    if isinstance(declaration, Bootstrapped):
        diagnostics -= {"censored"}
    method += "".join(text for name, text in _CLAUSES.items() if name in diagnostics)
    has_intervals = "intervals" in diagnostics and diagnostics.isdisjoint(
        {"pooled", "truncated"}
    )
    if has_intervals and isinstance(declaration, WithIntervalLikelihood):
        method = "asymptotic, on the intervals' own likelihood"
    names = declaration.component_names, declaration.departures
    has_location = declaration.statistic.reports_location
    return Description(method, *names, has_location, calibration=calibration)


def choose_method(declaration: Declaration, method: Any) -> PvalueMethod:
    """Return the method that the caller's argument names."""
    if is_scipy_stats(method, "MonteCarloMethod"):
        name = "bootstrap" if isinstance(declaration, Bootstrapped) else "monte-carlo"
        return PvalueMethod(declaration, name, _resampling(method))
    methods = {"auto": declaration.default_method}
    methods |= {key: key for key in ("exact", "asymptotic") if getattr(declaration, key)}
    if not isinstance(method, str) or method not in methods:
        raise ValueError(
            f"{declaration.name}_test has no method {method!r} with these options. It has "
            f"{', '.join(map(repr, methods))} and a `scipy.stats.MonteCarloMethod`."
        )
    if method == "asymptotic" and isinstance(declaration, Bootstrapped):
        warn(
            "The normal approximation to the IPCW statistic does not hold its level "
            "under censoring: it rejects exponential samples far too often. Prefer "
            "method='auto'.",
            RuntimeWarning,
        )
    return PvalueMethod(declaration, methods[method], _DEFAULT_RESAMPLING)


def _resampling(method: Any) -> Resampling:
    if method.rvs is not None:
        raise ValueError(
            "A MonteCarloMethod with `rvs` is not accepted, because the null law is "
            "always exponential. Pass `rng` to seed the simulation."
        )
    count = arguments.whole_number(method.n_resamples, "n_resamples")
    batch = None if method.batch is None else arguments.whole_number(method.batch, "batch")
    seed = int(np.random.default_rng(method.rng).integers(2**63))
    return Resampling(count, seed, batch)
