"""Applies a test or an estimate to each group of a long table.

The groups take the place of an array's slices, and the executor does the rest.
"""

from collections.abc import Callable
from typing import Any, overload

from numpy.typing import ArrayLike

from exponentiality._catalogue.registry import find_test, unbound
from exponentiality._engine.executor import open_groups, run
from exponentiality._engine.procedure import PROCEDURES, Procedure, R, public
from exponentiality._engine.result import ExponentialityResult
from exponentiality._input.arguments import thread_count
from exponentiality._input.counts import Counts
from exponentiality._input.life_data import LifeData
from exponentiality._types import Events


@overload
def grouped(
    test: str,
    x: ArrayLike | LifeData | Counts,
    by: Any,
    *,
    event: Events = None,
    **test_options: Any,
) -> ExponentialityResult: ...
@overload
def grouped(
    test: Callable[..., R],
    x: ArrayLike | LifeData | Counts,
    by: Any,
    *,
    event: Events = None,
    **test_options: Any,
) -> R: ...
@public
def grouped(
    test: Any, x: Any, by: Any, *, event: Events = None, **test_options: Any
) -> Any:
    """Test each group of a long table, in one compiled pass.

    Parameters
    ----------
    test : callable or str
        A function in `TESTS`, `trend_test`, `poisson_test`, `residual_test`, `fit`,
        `weibull_shape`, `find_threshold` or `fit_mixture`; its name; or a
        `functools.partial` of it.
    x : array_like, LifeData or Counts
        A column of lifetimes, of arrivals, or of counts.
    by : array_like or data frame
        Each row's group: integers, strings, dates or categories, in any order. With
        several columns, levels or struct fields, a key is a tuple, and is missing if any
        part of it is.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    **test_options
        Passed to `test`; all but `axis` and `keepdims`. `nan_policy` also governs rows
        whose key is missing. They form one last group whose result is NaN
        ('propagate'), are dropped ('omit'), or raise `ValueError` ('raise').

    Returns
    -------
    ExponentialityResult, or the result of that estimate
        With one entry for each key in its `groups`, which are sorted by value, or as
        an ordered category declares them. A group that is too small gives NaN, under one
        `SmallSampleWarning` for the call. A warning names the first few groups that it is
        about. For arrivals and counts, a declared category with no row is a group with no
        events.

    Examples
    --------
    >>> import exponentiality as ex
    >>> unit = ["pump", "fan", "pump", "fan", "fan", "pump", "fan", "pump"]
    >>> hours = [98, 5, 103, 160, 41, 95, 72, 110]
    >>> result = ex.grouped(ex.ndse_test, hours, unit)
    >>> result.groups.tolist(), result.pvalue.round(4).tolist()
    (['fan', 'pump'], [0.5342, 0.0005])

    ``pandas.DataFrame(result.to_dict())`` makes a table of it.
    """
    procedure, event, nan_policy, workers = read_call(
        "grouped", test, x, event, test_options
    )
    return run(procedure, open_groups(procedure, x, event, by, nan_policy), workers)


def read_call(
    caller: str, test: Any, x: Any, event: Any, options: dict[str, Any]
) -> tuple[Procedure[Any], Any, Any, int]:
    """Return the procedure that `test` names, its `event`, `nan_policy` and threads.

    `options` are checked against the keywords of `test`. `caller` is named in errors.
    """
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
    keywords = defaults | options
    event, nan_policy, workers = map(keywords.get, ("event", "nan_policy", "workers"))
    # The executor takes these, and the procedure takes the rest.
    for name in "event", "axis", "nan_policy", "keepdims", "workers":
        keywords.pop(name, None)
    return PROCEDURES[function](x, **keywords), event, nan_policy, thread_count(workers)
