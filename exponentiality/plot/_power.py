"""The plot of power against the sample size."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from exponentiality import _planning
from exponentiality._catalogue.registry import Test, find_test
from exponentiality._input import arguments
from exponentiality._types import Seed

from ._axes import NULL_STYLE, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def power(
    tests: Test | str | Iterable[Test | str],
    dist: Any,
    n: Iterable[int],
    *,
    significance: float = 0.05,
    rng: Seed = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw simulated power against the sample size, with 95% intervals.

    Parameters
    ----------
    tests : callable, str, or an iterable of them
        Functions in `exponentiality.TESTS`, their names, or a `functools.partial` of
        one. All see the same samples.
    dist : distribution
        The distribution of the lifetimes.
    n : iterable of int
        The sample sizes.
    significance : float, optional
        The tests' level.
    rng : numpy.random.Generator or int, optional
        The source of randomness.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    **options
        Passed to `exponentiality.power`, such as `censor` or `n_resamples`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from scipy import stats
    >>> import exponentiality as ex
    >>> tests = [ex.ndse_test, ex.lilliefors_test]
    >>> ax = ex.plot.power(tests, stats.weibull_min(1.5), [10, 20, 40], censor=2, rng=1)
    """
    listed = [tests] if callable(tests) or isinstance(tests, str) else list(tests)
    functions = [find_test(test) for test in listed]
    sizes = sorted(arguments.whole_number(size, "n") for size in n)
    if not sizes:
        raise ValueError("`n` must list at least one sample size.")
    seed = int(np.random.default_rng(rng).integers(2**63))
    ax = new_axes(ax, "Power", "Sample size", "Probability of rejecting")
    options |= {"significance": significance, "rng": seed}
    for test in functions:
        found = [_planning.power(test, dist, size, **options) for size in sizes]
        (line,) = ax.plot(sizes, [each.power for each in found], ".-", label=test.__name__)
        low, high = np.transpose([each.confidence_interval() for each in found])
        ax.fill_between(sizes, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    ax.axhline(significance, label=f"Level {significance:g}", **NULL_STYLE)
    ax.set(ylim=(0, 1.02))
    ax.legend(loc="best")
    return ax
