"""The declaration of a test: its kernel, its tails and its null distribution.

The catalogue makes one for each test, and `run.CatalogueTest` does the rest. What only a
few tests need is in a subclass.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np

from exponentiality._core.batch_portable import BULK, DEPARTURES
from exponentiality._core.builds import Statistic
from exponentiality._null.law import BOTH, GREATER, LESS, Law
from exponentiality._null.simulation import fixed_seed_law
from exponentiality._null.table import DerivedTable, Table
from exponentiality._types import Flags, Floats

from .sizes import Sizes

# For each test's name, the function from its tuning keywords to its declaration.
FACTORIES: dict[str, Callable[..., Declaration]] = {}
# The default values of those keywords.
DEFAULT_TUNING: dict[str, dict[str, Any]] = {}


@dataclass(eq=False)
class Declaration:
    """One test at one setting of its tuning keywords."""

    # The public function is `<name>_test`.
    name: str
    _: KW_ONLY
    # The fewest failures that a sample needs.
    minimum: int = 2
    # The tail that an increasing failure rate pushes the statistic to, if any.
    ifr: int | None = None
    # The only tail in which a distance test rejects.
    rejects: int | None = None

    # The kernel, if it does not have the test's name, and the value passed to it.
    kernel: str = ""
    tuning: float = 0.0
    # Whether the kernel takes O(n^2) time.
    quadratic: bool = False
    # What the statistic weighs most, which decides how fine a grid can upset its level.
    sensitivity: int = BULK
    # What makes the statistic undefined, for the warning.
    undefined_by: str = "zeros or ties"

    # The null laws, by sample size. With neither `exact` nor `table`, the default law is
    # simulated from a fixed seed.
    exact: Callable[[int], Law] | None = None
    table: Table | DerivedTable | None = None
    asymptotic: Callable[[int], Law] | None = None
    # The spacing of a discrete statistic's values, by sample size; 0 if it is continuous.
    lattice: Callable[[int], float] = lambda n: 0.0
    # For a statistic that is asymptotically normal: its influence function at Exp(1),
    # up to a factor and a linear term.
    influence: Callable[[float], float] | None = None

    # The keywords that give this declaration; its factory fills them in.
    options: dict[str, Any] = field(default_factory=dict, init=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return _declare, (self.name, self.options)

    @cached_property
    def tails(self) -> dict[str, int]:
        """The tail for each value of `alternative`."""
        if self.rejects is not None:
            return {"two-sided": self.rejects}
        tails = {"two-sided": BOTH, "less": LESS, "greater": GREATER}
        return tails | ({"ifr": self.ifr, "dfr": -self.ifr} if self.ifr else {})

    @cached_property
    def statistic(self) -> Statistic:
        """The kernel to run on the data."""
        kernels = ((self.kernel or self.name, self.tuning),)
        return Statistic(kernels, self.minimum, self.quadratic, self.sensitivity)

    @cached_property
    def null_statistic(self) -> Statistic:
        """The statistic as it is computed on unit exponentials."""
        return self.statistic

    @cached_property
    def component_names(self) -> tuple[str, ...]:
        """The keys of the result's `components`."""
        return ()

    @cached_property
    def departures(self) -> tuple[str, ...]:
        """The names that the result's `departure` can have."""
        return ()

    @property
    def has_published_form(self) -> bool:
        """Whether the statistic is that of the times as given, even if they are rounded.

        The others are weights of evidence, which allow for the grid.
        """
        return not (self.statistic.impute_quantiles or self.statistic.combine)

    @cached_property
    def default_method(self) -> str:
        """The name of the method that "auto" stands for."""
        return "exact" if self.exact else "table" if self.table else "simulation"

    def default_law(self, n: int, workers: int = 1) -> Law:
        """Return the null law that method="auto" uses at this size."""
        slot = law_slot(self.null_statistic.kernels, n)
        if not slot:
            if self.exact:
                law = self.exact(n)
            elif self.table:
                law = self.table.deferred_law(n, self.lattice(n))
            else:
                law = fixed_seed_law(self.null_statistic, n, self.lattice(n), workers)
            slot.append(law)
        return slot[0]


# A law takes some tens of kilobytes, so the cache stays within about 100 MB.
@lru_cache(maxsize=2048)
def law_slot(kernels: Any, n: int) -> list[Law]:
    """Return the list that holds a null law, which is empty until the law is built.

    Caching `default_law` itself would make its number of workers part of the key.
    """
    return []


@dataclass(eq=False, kw_only=True)
class Bootstrapped(Declaration):
    """A test whose kernel takes censored data directly, and whose law is bootstrapped."""

    # The censored fraction of a sample beyond which the bootstrap loses its level.
    most_censored: float = 1.0
    # A kernel for the statistic over its standard error, which `asymptotic` applies to.
    studentized: str = ""

    @cached_property
    def default_method(self) -> str:
        return "bootstrap"


class WithIntervalLikelihood(Declaration):
    """A test that uses the likelihood ratio of intervals, with its `asymptotic` law."""

    @cached_property
    def statistic(self) -> Statistic:
        return replace(super().statistic, intervals_by_likelihood=True)


@dataclass(eq=False, kw_only=True)
class Combination(Declaration):
    """A test whose statistic is the smallest p-value of some others."""

    components: tuple[Declaration, ...]

    @cached_property
    def statistic(self) -> Statistic:
        return Statistic(
            tuple(part.statistic.kernels[0] for part in self.components),
            self.minimum,
            sensitivity=max(part.sensitivity for part in self.components),
            combine=self.smallest_pvalue,
        )

    @cached_property
    def component_names(self) -> tuple[str, ...]:
        return tuple(f"{part.name}_test" for part in self.components)

    def smallest_pvalue(self, values: Floats, n: int) -> Floats:
        """Return the statistic of samples of size n, from a row for each component."""
        pvalues, _ = self.component_pvalues(values, Sizes(np.atleast_1d(n)))
        smallest: Floats = np.fmin.reduce(pvalues)
        return smallest

    def pvalues_of_one(self, values: list[float], n: int) -> tuple[list[float], bool]:
        """Return what `component_pvalues` does, for one sample."""
        pvalues, any_is_bound = [], False
        for part, value in zip(self.components, values, strict=False):
            p, is_bound = part.default_law(n).pvalue(value, part.tails["two-sided"])
            pvalues.append(p)
            any_is_bound |= is_bound
        return pvalues, any_is_bound

    def component_pvalues(self, values: Floats, sizes: Sizes) -> tuple[Floats, Flags]:
        """Return a row of p-values for each component, and where any is only a bound."""
        found = [
            sizes.pvalues(part.default_law, row, part.tails["two-sided"])
            for part, row in zip(self.components, values, strict=True)
        ]
        pvalues, is_bound = zip(*found, strict=True)
        return np.array(pvalues), reduce(np.logical_or, is_bound)


class Evidence(Declaration):
    """A test whose kernel weighs the evidence for several kinds of departure.

    After its statistic, the kernel gives each kind's share of the evidence, and then the
    number of the likeliest kind.
    """

    @cached_property
    def statistic(self) -> Statistic:
        return replace(
            super().statistic, impute_quantiles=True, details=len(DEPARTURES) + 1
        )

    @cached_property
    def component_names(self) -> tuple[str, ...]:
        return DEPARTURES

    @cached_property
    def departures(self) -> tuple[str, ...]:
        return DEPARTURES


class Locating(Declaration):
    """A test whose kernel also gives the age at which it finds a change."""

    @cached_property
    def statistic(self) -> Statistic:
        return replace(super().statistic, reports_location=True, details=1)


def _declare(name: str, options: dict[str, Any]) -> Declaration:
    return FACTORIES[name](**options)
