"""One short sample with nothing to warn of, without the arrays and threads of a batch.

It takes the same compiled loop and the same laws, and so gives the same bits.
"""

from functools import cache, lru_cache
from math import isnan
from typing import Any

import numpy as np

from exponentiality._core import batch_portable
from exponentiality._core.builds import LONGEST_IN_LANES
from exponentiality._input.columns import Recording, Rows
from exponentiality._input.plain import read_plain

from .declaration import Combination, Declaration, Evidence, Locating
from .findings import Findings
from .locations import snap_locations
from .request import Request, make_request
from .result import Fields
from .source import Part

_ZERO = np.float64(0)
# Several times as quick as making a new one.
_count = cache(np.int64)


@lru_cache(maxsize=256)
def _prepare(declaration: Declaration, alternative: str) -> tuple[Request, Any]:
    request = make_request(declaration, alternative, "auto", "propagate", 1)
    return request, declaration.statistic.compiled(False)[1]


def one_sample(
    declaration: Declaration, x: Any, event: Any, alternative: str
) -> Fields | None:
    """By the default method; or None if the sample needs the general path."""
    columns = read_plain(x, event, LONGEST_IN_LANES)
    request, plan = _prepare(declaration, alternative)
    found = columns and batch_portable.single(plan, *columns)
    if not (columns and found):
        return None
    given, tested, size, nobs, n_events, scale, step, least, seen = found
    if seen and any(Findings(**seen).warnings(request, Recording(), event is not None)):
        return None
    statistic, value, components, unresolved = given, tested[0], None, False
    departure = location = None
    if isinstance(declaration, Evidence):
        statistic, *shares, departure = map(np.float64, tested)
        components = dict(zip(declaration.component_names, shares, strict=True))
    elif isinstance(declaration, Locating):
        located = np.array(tested[1:])
        if step:
            part = Part(Rows(*columns).apply(np.atleast_2d))
            snap_locations(part, located, np.array([step]), 0.0)
        location = located[0]
    elif isinstance(declaration, Combination):
        pvalues, bounds = _component_pvalues(declaration, tested, size)
        names = declaration.component_names
        components = {name: np.float64(pvalues[k]) for k, name in enumerate(names)}
        statistic = value = min(pvalues)
        unresolved = True in bounds
    p, is_bound = declaration.default_law(size).pvalue(value, request.tail)
    is_bound = (is_bound or unresolved) and p >= least
    fields = (
        np.float64(value if isnan(statistic) else statistic),
        np.float64(max(p, least)),
        _count(nobs),
        _count(n_events),
        np.float64(scale),
        np.True_ if is_bound else np.False_,
        np.float64(step) if step else _ZERO,
        request.describe_method(n_events < nobs, step > 0, False),
        components,
        None,
        departure,
        declaration.departures,
        location,
        None,
    )
    # Its own constructor would add a twentieth to the call.
    return tuple.__new__(Fields, fields)


def _component_pvalues(
    combination: Combination, values: list[float], n: int
) -> "zip[tuple[Any, ...]]":
    """The p-values, then whether each is a bound."""
    found = [
        part.default_law(n).pvalue(values[k], part.tails["two-sided"])
        for k, part in enumerate(combination.components)
    ]
    return zip(*found, strict=False)
