"""The arguments of a call on a long table."""

from typing import Any

from exponentiality._catalogue.registry import find_test, unbound
from exponentiality._engine.executor import open_groups
from exponentiality._engine.groups import Groups
from exponentiality._engine.procedure import PROCEDURES, Procedure
from exponentiality._input.arguments import thread_count


def open_call(
    caller: str, test: Any, x: Any, by: Any, event: Any, options: dict[str, Any]
) -> tuple[Procedure[Any], Groups, int]:
    """Return the procedure that `test` names, the groups and the threads."""
    test, options = unbound(test, options)
    named = (
        f for f in PROCEDURES if test is f or (isinstance(test, str) and test == f.__name__)
    )
    function = next(named, None) or find_test(test)
    for name in options.keys() & {"axis", "keepdims"}:
        raise TypeError(f"`{caller}` takes no `{name}`: `by` defines the samples.")
    defaults = function.__kwdefaults__ or {}
    options = options if event is None else options | {"event": event}
    if options.get("event") is not None and "event" not in defaults:
        raise TypeError(
            f"{function.__name__} takes no `event`: pass the end of observation as `end`."
        )
    for name in options.keys() - defaults.keys() - {"event"}:
        raise TypeError(f"{function.__name__} takes no `{name}`.")
    own = defaults | options
    event, nan_policy, workers = map(own.get, ("event", "nan_policy", "workers"))
    for name in "event", "axis", "nan_policy", "keepdims", "workers":
        own.pop(name, None)
    procedure = PROCEDURES[function](x, **own)
    return (
        procedure,
        open_groups(procedure, x, event, by, nan_policy),
        thread_count(workers),
    )
