"""What the generator needs of each declaration that owns a table."""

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
    """The declarations that own a table."""
    declarations = [declaration_of(name, {}) for name in TESTS]
    declarations.append(declaration_of("nbu2_test", {"scale": 1.0}))
    return [each for each in declarations if isinstance(each.table, Table)]


def sides_of(declaration: Declaration) -> tuple[int, ...]:
    return (declaration.rejects,) if declaration.rejects else (LESS, GREATER)


def recipe_for(declaration: Declaration) -> Recipe:
    assert isinstance(declaration.table, Table)
    statistic = declaration.null_statistic
    if isinstance(declaration, Combination):
        statistic = replace(statistic, combine=partial(_by_bodies, declaration))
    tail = partial(tail_of, declaration)
    shortcut = hazard_replicates if isinstance(declaration, Evidence) else None
    sides = sides_of(declaration)
    return Recipe(declaration.table, statistic, declaration.lattice, sides, tail, shortcut)


def _by_bodies(combination: Combination, values: Floats, n: int) -> Floats:
    """The smallest p-value without the far tails, so that no body depends on them."""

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
    if not isinstance(declaration, Combination):
        return Tail(side)
    parts = []
    for kernel, part in enumerate(declaration.components):
        law, sides = NullDistribution(part, n), sides_of(part)
        for each in sides:
            reach = max(part.default_law(n).reach(each), 1e-10)
            tails = np.geomspace(0.9999 / len(sides), reach, 1200)
            own = -law.ppf(tails) if each == LESS else law.isf(tails)
            parts.append((kernel, each, np.asarray(own), -np.log(len(sides) * tails)))
    return AnyTail(side, parts)
