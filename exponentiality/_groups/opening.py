"""The arguments of a call on a long table."""

from collections.abc import Callable, Sequence
from typing import Any

from exponentiality._catalogue.registry import find_test, unbound
from exponentiality._engine.groups import Groups
from exponentiality._estimation.threshold import find_threshold, read_signed
from exponentiality._input.life_data import is_reordered
from exponentiality._input.observations import Observations, read
from exponentiality._input.units import unit_of
from exponentiality._streams.poisson import poisson_test
from exponentiality._streams.trend import trend_test
from exponentiality._streams.windows import GroupedArrivals

OF_STREAMS = trend_test, poisson_test


def open_call(
    beside_the_tests: Sequence[Callable[..., Any]],
    test: Any,
    x: Any,
    by: Any,
    event: Any,
    options: dict[str, Any],
    pooled: bool = False,
) -> tuple[Any, Groups, dict[str, Any]]:
    """The function, its data, and the keywords that are left for it."""
    test, options = unbound(test, options)
    bound_event = options.pop("event", None)
    event = bound_event if event is None else event
    beside = [f for f in beside_the_tests if test is f or str(test) == f.__name__]
    function: Any = beside[0] if beside else find_test(test)
    for name in options.keys() & {"axis", "keepdims"}:
        caller = "pooled" if pooled else "grouped"
        raise TypeError(f"`{caller}` takes no `{name}`: `by` defines the samples.")
    nan_policy = options.get("nan_policy", "propagate")
    if function not in OF_STREAMS:
        reader = read_signed if function is find_threshold else read
        return function, open_groups(x, by, event, nan_policy, reader), options
    if event is not None:
        raise TypeError(
            f"{function.__name__} takes no `event`: pass the end of observation as `end`."
        )
    start, end = (options.pop(name, None) for name in ("start", "end"))
    return function, GroupedArrivals(x, by, nan_policy, start, end, pooled), options


def open_groups(
    x: Any, by: Any, event: Any, nan_policy: Any, reader: Callable[..., Observations] = read
) -> Groups:
    if is_reordered(x):
        raise TypeError(
            "A CensoredData does not keep the order of its rows, so they cannot be "
            "matched with `by`. Pass the times, and the failure flags as `event`."
        )
    return Groups(reader(x, event, by=by), by, nan_policy, unit_of(x))
