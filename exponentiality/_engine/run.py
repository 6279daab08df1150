"""The entry point that every test function calls."""

from typing import Any

import numpy as np

from exponentiality._core import batch_portable
from exponentiality._input.coercion import is_lazy
from exponentiality._input.life_data import unpack
from exponentiality._input.observations import read

from .batch import evaluate
from .declaration import Declaration
from .request import NAN_POLICIES, SPREAD_NOTE, make_request
from .result import ExponentialityResult, Fields
from .source import Slices, Source

_EXACT = np.float64(0)


def run(
    declaration: Declaration,
    x: Any,
    event: Any,
    method: Any,
    axis: Any,
    nan_policy: Any,
    keepdims: Any,
    workers: Any,
    alternative: Any = "two-sided",
) -> ExponentialityResult:
    if (
        type(x) is np.ndarray
        and event is None
        and keepdims is False
        and type(method) is type(alternative) is type(nan_policy) is str
        and type(axis) is type(workers) is int
        and method == "auto"
        and alternative in declaration.tails
        and nan_policy in NAN_POLICIES
        and axis in (0, -1)
        and workers == 1
        and (fields := _one_clean_sample(declaration, x, alternative))
    ):
        return ExponentialityResult(fields)

    request = make_request(declaration, alternative, method, nan_policy, workers)
    columns, recording = unpack(x, event)
    if any(map(is_lazy, columns)):
        from .lazy import evaluate_lazily

        fields = evaluate_lazily(request, columns, recording, axis, keepdims)
        return ExponentialityResult(fields)
    source = x if isinstance(x, Source) else Slices(read(x, event), axis, keepdims)
    source.observations.notice_flags()
    return ExponentialityResult(evaluate(request, source))


def _one_clean_sample(declaration: Declaration, x: Any, alternative: str) -> Fields | None:
    """The commonest call, through the same kernel and law without the batch machinery."""
    found = batch_portable.single(declaration.statistic.compiled(False)[1], x)
    if found is None:
        return None
    statistic, tested, scale, step, least = found
    p = declaration.default_law(x.size).pvalue(tested, declaration.tails[alternative])
    if abs(p) < least:
        p = least
    nobs = np.int64(x.size)
    return Fields(
        np.float64(statistic),
        np.float64(abs(p)),
        nobs,
        nobs,
        np.float64(scale),
        np.True_ if p < 0 else np.False_,
        np.float64(step) if step else _EXACT,
        declaration.default_method + SPREAD_NOTE if step else declaration.default_method,
    )
