"""A call's options, checked and resolved."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from exponentiality._core.builds import Statistic
from exponentiality._input import arguments
from exponentiality._input.coercion import is_scipy_stats
from exponentiality._notices import warn
from exponentiality._null.simulation import Resampling

from .declaration import Bootstrapped, Declaration, WithIntervalLikelihood

NAN_POLICIES = ("propagate", "omit", "raise")


@dataclass(frozen=True)
class Request:
    declaration: Declaration
    tail: int
    # "exact", "table", "simulation", "asymptotic", "monte-carlo" or "bootstrap".
    method: str
    # Its `workers` is that of the whole call; the rest serves the last two methods.
    resampling: Resampling
    nan_policy: str

    @property
    def omits(self) -> bool:
        return self.nan_policy == "omit"

    @property
    def takes_censoring(self) -> bool:
        """Whether the kernel sees the censored sample, and not its time on test."""
        return isinstance(self.declaration, Bootstrapped)

    @property
    def statistic(self) -> Statistic:
        """The test's kernels, then the one that the law applies to, if that is another."""
        declaration, statistic = self.declaration, self.declaration.statistic
        if self.method == "asymptotic" and isinstance(declaration, Bootstrapped):
            kernels = (*statistic.kernels, (declaration.studentized, 0.0))
            return replace(statistic, kernels=kernels)
        return statistic

    def describe_method(
        self, censored: bool, rounded: bool, intervals: bool, pooled: bool = False
    ) -> str:
        if (
            intervals
            and isinstance(self.declaration, WithIntervalLikelihood)
            and not pooled
        ):
            return "asymptotic, on the intervals' own likelihood"
        text = self.method
        if self.method in ("monte-carlo", "bootstrap"):
            text += f" ({self.resampling.count} resamples)"
        if pooled:
            text += ", on the pooled groups"
        if rounded:
            text += ", with rounded times spread over their grid"
        if intervals:
            text += ", with failures spread over their intervals"
        if censored and not self.takes_censoring:
            text += (
                ", on the total time on test (approximate unless the test stopped at a "
                "failure)"
            )
        return text


def make_request(
    declaration: Declaration,
    alternative: Any,
    method: Any,
    nan_policy: Any,
    workers: Any,
) -> Request:
    tails = declaration.tails
    tail = tails[arguments.choice(alternative, "alternative", tails)]
    arguments.choice(nan_policy, "nan_policy", NAN_POLICIES)
    threads = arguments.thread_count(workers)
    if is_scipy_stats(method, "MonteCarloMethod"):
        name = "bootstrap" if isinstance(declaration, Bootstrapped) else "monte-carlo"
        return Request(declaration, tail, name, _resampling(method, threads), nan_policy)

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
    resampling = Resampling(9999, workers=threads)
    return Request(declaration, tail, methods[method], resampling, nan_policy)


def _resampling(method: Any, workers: int) -> Resampling:
    if method.rvs is not None:
        raise ValueError(
            "A MonteCarloMethod with `rvs` is not accepted, because the null law is "
            "always exponential. Pass `rng` to seed the simulation."
        )
    count = arguments.whole_number(method.n_resamples, "n_resamples")
    batch = None if method.batch is None else arguments.whole_number(method.batch, "batch")
    seed = int(np.random.default_rng(method.rng).integers(2**63))
    return Resampling(count, seed, batch, workers)
