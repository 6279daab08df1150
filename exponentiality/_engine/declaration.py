"""All that the engine needs to know about a test."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from exponentiality._core.batch_portable import BULK, DEPARTURES
from exponentiality._core.builds import Statistic
from exponentiality._null.law import BOTH, GREATER, LESS, Law
from exponentiality._null.simulation import fixed_seed_law
from exponentiality._null.table import DerivedTable, Table
from exponentiality._types import Flags, Floats

from . import law_cache
from .sizes import Sizes

# For each test's name, the function from its tuning keywords to its declaration.
FACTORIES: dict[str, Callable[..., Declaration]] = {}


@dataclass(eq=False)
class Declaration:
    """One test at one setting of its tuning keywords."""

    # The function is `<name>_test`.
    name: str
    _: KW_ONLY
    minimum: int = 2
    # The tail that an increasing failure rate pushes the statistic to, if any.
    ifr: int | None = None
    # The only tail in which a distance test rejects.
    rejects: int | None = None

    # The kernel, if it does not have the test's name, and the value passed to it.
    kernel: str = ""
    tuning: float = 0.0
    quadratic: bool = False
    # Whether the smallest times or gaps weigh so much that a fine grid upsets it.
    sensitivity: int = BULK
    # What makes the statistic undefined, for the warning.
    undefined_by: str = "zeros or ties"

    # Null laws. With neither `exact` nor `table`, the default is a simulation.
    exact: Callable[[int], Law] | None = None
    table: Table | DerivedTable | None = None
    asymptotic: Callable[[int], Law] | None = None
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

    @cached_property
    def detail_fields(self) -> tuple[str, ...]:
        """The result's fields that the kernel's last details fill."""
        return ()

    @cached_property
    def default_method(self) -> str:
        return "exact" if self.exact else "table" if self.table else "simulation"

    def default_law(self, n: int, workers: int = 1) -> Law:
        key = self.null_statistic.kernels, n
        law = law_cache.LAWS.get(key)
        if law is None:
            if self.exact:
                law = self.exact(n)
            elif self.table:
                law = self.table.deferred_law(n, self.lattice(n))
            else:
                law = fixed_seed_law(self.null_statistic, n, self.lattice(n), workers)
            law_cache.keep(key, law)
        return law


@dataclass(eq=False, kw_only=True)
class Bootstrapped(Declaration):
    """A test whose kernel takes censored data as it is, so that its law is bootstrapped."""

    # The censored share of a sample beyond which the bootstrap loses its level.
    most_censored: float = 1.0
    # A kernel for the statistic over its standard error, which `asymptotic` applies to.
    studentized: str = ""

    @cached_property
    def default_method(self) -> str:
        return "bootstrap"


class WithIntervalLikelihood(Declaration):
    """A test that takes intervals as they are, and applies `asymptotic` to their ratio."""

    @cached_property
    def statistic(self) -> Statistic:
        return replace(super().statistic, own_likelihood=True)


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
        pvalues = np.empty(values.shape)
        self.look_up(values, Sizes(np.atleast_1d(n)), pvalues)
        smallest: Floats = np.fmin.reduce(pvalues)
        return smallest

    def look_up_one(self, values: list[np.float64], n: int) -> tuple[dict[str, Any], bool]:
        """As `look_up`, for one sample."""
        pvalues, unresolved = {}, False
        for k, part in enumerate(self.components):
            p, is_bound = part.default_law(n).pvalue(values[k], part.tails["two-sided"])
            pvalues[self.component_names[k]] = np.float64(p)
            unresolved |= is_bound
        return pvalues, unresolved

    def look_up(self, values: Floats, sizes: Sizes, pvalues: Floats) -> Flags:
        """Fill a row for each component; return where any p-value is only a bound."""
        is_bound = np.empty(values.shape, bool)
        for k, part in enumerate(self.components):
            row, tail = np.ascontiguousarray(values[k]), part.tails["two-sided"]
            sizes.look_up(part.default_law, row, tail, pvalues[k], is_bound[k])
        return np.asarray(is_bound.any(axis=0))


class Evidence(Declaration):
    """A test whose kernel weighs the evidence for several kinds of departure.

    The kernel's details are each kind's share, and then the number of the likeliest.
    """

    @cached_property
    def statistic(self) -> Statistic:
        return replace(super().statistic, centres=True, details=len(DEPARTURES) + 1)

    @cached_property
    def component_names(self) -> tuple[str, ...]:
        return DEPARTURES

    @cached_property
    def departures(self) -> tuple[str, ...]:
        return DEPARTURES

    @cached_property
    def detail_fields(self) -> tuple[str, ...]:
        return ("departure",)


class Locating(Declaration):
    """A test whose kernel's one detail is the age at which it finds a change."""

    @cached_property
    def statistic(self) -> Statistic:
        return replace(super().statistic, locates=True, details=1)

    @cached_property
    def detail_fields(self) -> tuple[str, ...]:
        return ("location",)


def _declare(name: str, options: dict[str, Any]) -> Declaration:
    return FACTORIES[name](**options)
