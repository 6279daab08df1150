"""The entry point that every test function calls."""

from typing import Any

from exponentiality._input.coercion import is_lazy
from exponentiality._input.life_data import unpack
from exponentiality._input.observations import read

from .batch import evaluate
from .declaration import Declaration
from .request import NAN_POLICIES, make_request
from .result import ExponentialityResult, result_of
from .single import one_sample
from .source import Slices, Source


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
        keepdims is False
        and type(method) is type(alternative) is type(nan_policy) is str
        and type(axis) is type(workers) is int
        and method == "auto"
        and alternative in declaration.tails
        and nan_policy in NAN_POLICIES
        and axis in (0, -1)
        and workers == 1
        and (fields := one_sample(declaration, x, event, alternative))
    ):
        return result_of(fields)

    request = make_request(declaration, alternative, method, nan_policy, workers)
    columns, recording = unpack(x, event)
    if any(map(is_lazy, columns)):
        from .lazy import evaluate_lazily

        fields = evaluate_lazily(request, columns, recording, axis, keepdims)
        return result_of(fields)
    source = x if isinstance(x, Source) else Slices(read(x, event), axis, keepdims)
    source.observations.notice_flags()
    return result_of(evaluate(request, source))
