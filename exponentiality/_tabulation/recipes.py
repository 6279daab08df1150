"""The recipes that tell the generator how to simulate each tabulated test."""

from dataclasses import replace
from functools import partial

import numpy as np

from exponentiality._catalogue.registry import TESTS, declaration_of
from exponentiality._engine.declaration import Combination, Declaration, Evidence
from exponentiality._null.law import BOTH, GREATER, LESS, KnotLaw, Law
from exponentiality._null.table import Table
from exponentiality._planning.critical_values import NullDistribution
from exponentiality._types import Floats

from .gamma_sums import hazard_replicates
from .generator import Recipe
from .subsets import AnyTail, Tail


def tabulated() -> list[Declaration]:
    """Return the declarations that own a table."""
    declarations = [declaration_of(name, {}) for name in TESTS]
    declarations.append(declaration_of("nbu2_test", {"scale": 1.0}))
    return [each for each in declarations if isinstance(each.table, Table)]


def sides_of(declaration: Declaration) -> tuple[int, ...]:
    """Return the tails in which a test can reject."""
    return (declaration.rejects,) if declaration.rejects else (LESS, GREATER)


def recipe_for(declaration: Declaration) -> Recipe:
    """Return the recipe for a declaration that owns a table."""
    assert isinstance(declaration.table, Table)
    statistic = declaration.null_statistic
    if isinstance(declaration, Combination):
        statistic = replace(
            statistic, combine=partial(_smallest_pvalue_by_bodies, declaration)
        )
    tail = partial(tail_of, declaration)
    shortcut = hazard_replicates if isinstance(declaration, Evidence) else None
    sides = sides_of(declaration)
    return Recipe(declaration.table, statistic, declaration.lattice, sides, tail, shortcut)


def _smallest_pvalue_by_bodies(combination: Combination, values: Floats, n: int) -> Floats:
    """Return the smallest p-value without far tails, so that no body depends on them."""

    def law(part: Declaration) -> Law:
        if isinstance(part.table, Table):
            return KnotLaw(*part.table.body(n))
        return part.default_law(n)

    each = [
        law(part).pvalues(row, part.rejects or BOTH)[0]
        for part, row in zip(combination.components, values, strict=True)
    ]
    smallest: Floats = np.fmin.reduce(each)
    return smallest


def tail_of(declaration: Declaration, side: int, n: int) -> Tail:
    """Return the score by which subset simulation explores one tail at size n."""
    if not isinstance(declaration, Combination):
        return Tail(side)
    parts = []
    for kernel, part in enumerate(declaration.components):
        law, sides = NullDistribution(part, n), sides_of(part)
        for each in sides:
            smallest_tail = max(part.default_law(n).smallest_resolved(each), 1e-10)
            tails = np.geomspace(0.9999 / len(sides), smallest_tail, 1200)
            own = -law.ppf(tails) if each == LESS else law.isf(tails)
            parts.append((kernel, each, np.asarray(own), -np.log(len(sides) * tails)))
    return AnyTail(side, parts)
