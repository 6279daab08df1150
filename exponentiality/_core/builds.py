"""Chooses among the builds of the batch module, and says which kernels they are to run.

batch.pyx is compiled once for each instruction set, and all builds give the same bits. The
widest that the processor supports serves batches of short samples, one to a vector lane.
The portable build has one lane, and serves single samples.
"""

from __future__ import annotations

import importlib
import importlib.util
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from . import batch_portable, cpu

if TYPE_CHECKING:
    from exponentiality._types import Floats

MAX_SIZE_IN_LANES = batch_portable.MAX_SIZE_IN_LANES

# Simulated samples need no sort, so only their memory limits the use of lanes.
MAX_SIMULATED_SIZE_IN_LANES = 2**18


def _usable_builds() -> dict[str, Any]:
    """Return the builds that exist and that this processor runs, narrowest first."""
    modules = {
        name: f"{__package__}.batch_{name}"
        for name in ["portable", "neon", *cpu.x86_extensions()]
    }
    return {
        name: importlib.import_module(module)
        for name, module in modules.items()
        if importlib.util.find_spec(module)
    }


BUILDS = _usable_builds()
widest = list(BUILDS.values())[-1]


@dataclass(frozen=True, eq=False)
class Statistic:
    """Kernels by name and tuning value, with what it takes to run them."""

    kernels: tuple[tuple[str, float], ...]
    # The fewest failures that a sample needs.
    minimum: int
    # Whether a kernel takes O(n^2) time.
    quadratic: bool = False
    # What the kernels weigh most, which decides how fine a grid must be allowed for.
    sensitivity: int = batch_portable.BULK
    # This makes one statistic from several kernels' values at a sample size.
    combine: Callable[[Floats, int], Floats] | None = None
    # Whether interval-censored data gets the Weibull likelihood ratio, and no imputation.
    intervals_by_likelihood: bool = False
    # Whether rounded failures are put at even quantiles of their cells, with no draws.
    impute_quantiles: bool = False
    # Whether the kernel reports a time, and so needs those of the failures as recorded.
    reports_location: bool = False
    # Whether the outputs are the scaled total time on test, with a row for each failure.
    lists_ttt_fractions: bool = False
    # The number of further values that the last kernel gives, after its statistic.
    details: int = 0
    _plans: dict[Any, batch_portable.Plan] = field(default_factory=dict, init=False)

    def compiled(self, in_lanes: bool) -> tuple[Any, batch_portable.Plan]:
        """Return the widest or the one-lane build, and its plan for these kernels."""
        build = widest if in_lanes else batch_portable
        plan = self._plans.get(build)
        if plan is None:
            plan = self._plans[build] = build.Plan(
                self.kernels,
                self.minimum,
                self.sensitivity,
                self.intervals_by_likelihood,
                self.impute_quantiles,
                self.reports_location,
                self.lists_ttt_fractions,
            )
        return build, plan

    def cost(self, n: int) -> int:
        """Return the work for one sample, in steps of a few nanoseconds."""
        return max(n + n * n // 4 if self.quadratic else n, 1) * len(self.kernels)


# Estimates and curves run no kernel. They allow for a grid where a test of the bulk would.
NO_KERNELS = Statistic((), 0)
