"""The entry point that every test function calls."""

from typing import Any

from exponentiality._core.builds import LONGEST_IN_LANES
from exponentiality._input.coercion import any_lazy
from exponentiality._input.follow_up import joined
from exponentiality._input.labels import check_labels
from exponentiality._input.life_data import unpack
from exponentiality._input.observations import observe
from exponentiality._input.plain import read_plain

from .batch import evaluate
from .declaration import Declaration
from .request import make_request
from .result import ExponentialityResult, result_of
from .single import single_test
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
    single = plain = None
    if (
        keepdims is False
        and type(method) is type(alternative) is type(nan_policy) is str
        and type(axis) is type(workers) is int
        and method == "auto"
        and axis in (0, -1)
        and workers == 1
    ):
        single = single_test(declaration, alternative, nan_policy)
        plain = read_plain(x, event, LONGEST_IN_LANES)
        if plain and (fields := single.run(plain, None)):
            return result_of(fields)
        request = single.request
    else:
        request = make_request(declaration, alternative, method, nan_policy, workers)

    if isinstance(x, Source):
        return result_of(evaluate(request, x))
    columns, recording = unpack(x, event)
    if any_lazy(columns):
        from .lazy import evaluate_lazily

        return result_of(evaluate_lazily(request, columns, recording, axis, keepdims))
    if event is not None:
        check_labels(x=x, event=event)
    observations = observe(columns, recording)
    time = observations.columns.time
    if single and not plain and time.ndim == 1 and time.size <= LONGEST_IN_LANES:
        rows, _, joined_units, ambiguous = joined(observations.part())
        if not ambiguous and (fields := single.run(rows, recording)):
            if joined_units is not None:
                fields = fields._replace(nobs=fields.nobs + joined_units[0])
            return result_of(fields)
    source = Slices(observations, axis, keepdims)
    observations.refuse_flags()
    return result_of(evaluate(request, source))
