"""Tests on the groups of a long table."""

from collections.abc import Callable
from typing import Any, TypeVar, overload

from numpy.typing import ArrayLike

from exponentiality._catalogue.registry import Test
from exponentiality._engine.result import ExponentialityResult
from exponentiality._estimation.estimates import Estimates
from exponentiality._estimation.fit import fit
from exponentiality._estimation.residuals import residual_test
from exponentiality._estimation.shape import weibull_shape
from exponentiality._estimation.threshold import find_threshold
from exponentiality._input.life_data import LifeData
from exponentiality._types import Events

from .opening import OF_STREAMS, open_call

_Fit = TypeVar("_Fit", bound=Estimates)
_BESIDE_THE_TESTS = fit, weibull_shape, find_threshold, residual_test, *OF_STREAMS


@overload
def grouped(
    test: Test | str,
    x: ArrayLike | LifeData,
    by: Any,
    *,
    event: Events = None,
    **test_options: Any,
) -> ExponentialityResult: ...
@overload
def grouped(
    test: Callable[..., _Fit],
    x: ArrayLike | LifeData,
    by: Any,
    *,
    event: Events = None,
    **test_options: Any,
) -> _Fit: ...
def grouped(
    test: Test | Callable[..., Estimates] | str,
    x: ArrayLike | LifeData,
    by: Any,
    *,
    event: Events = None,
    **test_options: Any,
) -> ExponentialityResult | Estimates:
    """Test each group of a long table, in one compiled pass.

    Parameters
    ----------
    test : callable or str
        A function in `TESTS`, `trend_test`, `poisson_test`, `residual_test`, `fit`,
        `weibull_shape` or `find_threshold`; its name; or a `functools.partial` of it.
    x : array_like or LifeData
        A column of lifetimes, or of arrivals.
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
        `SmallSampleWarning` for the call.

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
    function, groups, options = open_call(
        _BESIDE_THE_TESTS, test, x, by, event, test_options
    )
    result: ExponentialityResult | Estimates = function(groups, **options)
    return result


grouped.__module__ = "exponentiality"
