"""Power and sample size, by simulation."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from exponentiality._catalogue.registry import (
    Test,
    declaration_of,
    in_unit_of,
    tuning_in,
    unbound,
)
from exponentiality._engine.bounds import ConfidenceInterval
from exponentiality._engine.executor import evaluate
from exponentiality._engine.run import CatalogueTest
from exponentiality._engine.source import Slices
from exponentiality._input import arguments
from exponentiality._input.columns import Columns
from exponentiality._input.distributions import Distribution, is_distribution
from exponentiality._input.observations import Observations
from exponentiality._input.times import read_positive_time
from exponentiality._notices import warn
from exponentiality._null.simulation import check_work
from exponentiality._types import Seed

from .search import Search

_VALUES_AT_ONCE = 2**20


@dataclass(frozen=True)
class PowerResult:
    """A simulated power.

    Attributes
    ----------
    power : float
        The share of the samples that the test rejected.
    n_resamples : int
        The number of samples.
    """

    __module__ = "exponentiality"

    power: float
    n_resamples: int

    def confidence_interval(
        self, confidence_level: float = 0.95
    ) -> ConfidenceInterval[float]:
        """Return the Clopper-Pearson interval for the power, as `low` and `high`."""
        level = arguments.fraction(confidence_level, "confidence_level")
        rejected = round(self.power * self.n_resamples)
        ends = scipy.stats.binomtest(rejected, self.n_resamples).proportion_ci(level)
        return ConfidenceInterval(float(ends.low), float(ends.high))


class _Study:
    """A test, a lifetime distribution and a censoring scheme, to simulate at any size."""

    def __init__(
        self,
        test: Any,
        dist: Any,
        significance: Any,
        censor: Any,
        rng: Seed,
        workers: Any,
        options: dict[str, Any],
    ) -> None:
        test, options = unbound(test, options)
        for name in options.keys() & {"event", "axis", "keepdims"}:
            raise TypeError(f"`{name}` does not apply to simulated samples.")
        tuning = in_unit_of(None, tuning_in(options), "dist")
        self.declaration = declaration = declaration_of(test, tuning)
        self.name = f"{declaration.name}_test"
        if "alternative" in options and declaration.rejects is not None:
            raise TypeError(f"{self.name} rejects in one tail, so it has no `alternative`.")
        shared = {key: options[key] for key in options.keys() & {"alternative", "method"}}
        self.test, self.workers = (
            CatalogueTest(declaration, **shared),
            arguments.thread_count(workers),
        )
        self.nan_policy = options.get("nan_policy", "propagate")
        self.significance = arguments.fraction(significance, "significance")
        self.lifetimes = Distribution(dist, "dist")
        self.censor: Distribution | float | None = None
        if is_distribution(censor):
            self.censor = Distribution(censor, "censor")
        elif censor is not None:
            self.censor = read_positive_time(censor, "censor", None, "dist")
        self.rng = np.random.default_rng(rng)
        self.notices: dict[type[Warning], str] = {}

    def simulate(self, n: int, count: int, bar: Any) -> PowerResult:
        """Return the power from `count` samples of size n, and collect their warnings."""
        statistic = self.declaration.statistic
        each = (
            self.test.method.resampling.count if self.test.method.name == "bootstrap" else 1
        )
        advice = f" Each of the {count:,} samples is bootstrapped." if each > 1 else ""
        check_work(statistic, n, count * each, advice)
        # The blocks fix the order of the draws, so they must not depend on `workers`.
        rows = max(_VALUES_AT_ONCE // n, 1)
        self.notices, rejected = {}, 0
        for done in range(0, count, rows):
            shape = min(rows, count - done), n
            samples = Slices(self._draw(shape), 1, self.nan_policy)
            self.test.prepare(samples)
            found = evaluate(self.test, samples, self.workers)
            messages = self.test.warnings(found.diagnostics, samples)
            self.notices |= {each.category: each.text for each in messages}
            rejected += int(np.count_nonzero(found.columns["pvalue"] <= self.significance))
            if bar is not None:
                bar.update(shape[0])
        return PowerResult(rejected / count, count)

    def _draw(self, shape: tuple[int, int]) -> Observations:
        life = self.lifetimes.draw(shape, self.rng)
        if self.censor is None:
            return Observations(Columns(life), None)
        censor = self.censor
        limit = censor if isinstance(censor, float) else censor.draw(shape, self.rng)
        return Observations(Columns(np.minimum(life, limit), life <= limit), None)

    def warn(self) -> None:
        """Issue the collected warnings, one of each category."""
        for category, message in self.notices.items():
            if category is not RuntimeWarning:
                message += " A simulated sample with no result is not rejected."
            warn(message, category)


def _progress_bar(wanted: bool, total: int | None) -> AbstractContextManager[Any]:
    """Return a context that gives a tqdm bar, or None if no bar is wanted."""
    if not wanted:
        return nullcontext()
    try:
        from tqdm import tqdm
    except ImportError as error:
        raise ImportError(
            "A progress bar needs tqdm, which the extra exponentiality[progress] installs."
        ) from error
    return tqdm(total=total, unit=" samples")


def power(
    test: Test | str,
    dist: Any,
    n: int,
    *,
    significance: float = 0.05,
    censor: Any = None,
    n_resamples: int = 10_000,
    rng: Seed = None,
    workers: int = 1,
    progress: bool = False,
    **test_options: Any,
) -> PowerResult:
    """Simulate the power of a test: its probability of rejecting a given distribution.

    Parameters
    ----------
    test : callable or str
        A function in `TESTS`, its name, or a `functools.partial` of it.
    dist : distribution
        The lifetimes' distribution: one of SciPy's, frozen or new-style.
    n : int
        The number of units in a sample, censored ones included.
    significance : float, optional
        The test rejects at a p-value of this or less.
    censor : distribution or float, optional
        The distribution of independent censoring times (random censoring), or a fixed
        stopping time (Type I censoring).
    n_resamples : int, optional
        The number of samples. Memory does not grow with it.
    rng : numpy.random.Generator or int, optional
        The source of randomness, passed to `numpy.random.default_rng`.
    workers : int, optional
        Threads for the tests, or -1 for all cores. It never changes the result.
    progress : bool, optional
        Whether to show a progress bar, which needs the ``progress`` extra.
    **test_options
        Passed to `test`, such as `alternative`.

    Returns
    -------
    PowerResult
        With `power` and ``confidence_interval()``.

    Examples
    --------
    >>> from scipy import stats
    >>> import exponentiality as ex
    >>> found = ex.power(ex.ndse_test, stats.weibull_min(2), 10, alternative="ifr", rng=1)
    >>> round(found.power, 1)
    0.7
    """
    study = _Study(test, dist, significance, censor, rng, workers, test_options)
    n = arguments.whole_number(n, "n", study.declaration.minimum)
    count = arguments.whole_number(n_resamples, "n_resamples")
    with _progress_bar(progress, count) as bar:
        result = study.simulate(n, count, bar)
    study.warn()
    return result


def sample_size(
    test: Test | str,
    dist: Any,
    *,
    power: float = 0.8,
    significance: float = 0.05,
    censor: Any = None,
    max_n: int | None = None,
    n_resamples: int = 10_000,
    rng: Seed = None,
    workers: int = 1,
    progress: bool = False,
    **test_options: Any,
) -> int:
    """Find the smallest sample size at which a test's simulated power reaches a target.

    It assumes that power grows with n. At the default `n_resamples`, simulation error
    moves the answer by about 1%. A large answer costs about two calls of `power`.

    Parameters
    ----------
    test, dist
        As in `power`.
    power : float, optional
        The target, between 0 and 1. To set a test's own `power`, pass
        ``functools.partial(hegazy_green_test, power=2)`` as `test`.
    significance, censor
        As in `power`.
    max_n : int, optional
        The largest size to try. The default is 100,000, or 1,000 for a test that is
        quadratic or bootstrapped.
    n_resamples, rng, workers, progress, **test_options
        As in `power`.

    Returns
    -------
    int

    Raises
    ------
    ValueError
        If the power is not reached by `max_n`.

    Examples
    --------
    >>> from scipy import stats
    >>> import exponentiality as ex
    >>> ex.sample_size(ex.ndse_test, stats.weibull_min(2), alternative="ifr", rng=1)
    12
    """
    study = _Study(test, dist, significance, censor, rng, workers, test_options)
    target = arguments.fraction(power, "power")
    count = arguments.whole_number(n_resamples, "n_resamples")
    declaration = study.declaration
    if max_n is None:
        slow = declaration.quadratic or declaration.default_method == "bootstrap"
        max_n = 1000 if slow else 100_000
    max_n = arguments.whole_number(max_n, "max_n", declaration.minimum)

    notices = {}
    with _progress_bar(progress, None) as bar:

        def power_at(n: int, count: int) -> float:
            found = study.simulate(n, count, bar).power
            notices[n] = study.notices
            return found

        search = Search(power_at, target, count)
        size = search.find(declaration.minimum, max_n)
    if size is None:
        raise ValueError(
            f"{study.name} does not reach a power of {target} by n = {max_n:,}, "
            f"where its power is about {search.runs[-1][1]:.2f}. The law may be "
            "exponential, or depart from it in a way that this test or `alternative` "
            "cannot see; if it is merely close, raise `max_n`."
        )
    study.notices = notices[min(notices, key=lambda n: abs(n - size))]
    study.warn()
    return size
