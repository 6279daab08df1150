"""How many exponentials a sample holds, and their means, from any form of data."""

from typing import Any, Literal

import numpy as np
from scipy import special

from exponentiality._core.batch_portable import ROUNDINGS
from exponentiality._core.threads import ROW_COST
from exponentiality._engine.executor import execute
from exponentiality._engine.lifetimes import (
    WITHHOLDING,
    Estimation,
    SecondPass,
    flag_unexplained,
)
from exponentiality._engine.outcome import Diagnostics, Outcome, Piece
from exponentiality._engine.procedure import Task, reducing
from exponentiality._engine.record import PLACINGS, Convention, Likeliest, Record
from exponentiality._input import arguments
from exponentiality._input.life_data import Lifetimes
from exponentiality._input.units import unit_of
from exponentiality._types import Axis, Events, Floats, NanPolicy

from .fit import FitMean
from .mean import log_likelihoods
from .mixture_result import Fitted, MixtureFit
from .mixture_search import MAX_COMPONENTS, Model, Sample, Search, search

_MIN_FAILURES = 2
# A background of fewer units than this is what a climb leaves of none.
_NO_UNITS = 1e-5
# The fixed cost of a search is that of about so many rows.
_ROWS_PER_SEARCH = 1000
# A search passes over each row about ten times.
_SEARCH_COST = 10 * ROW_COST


class FitMixture(Estimation[MixtureFit]):
    """The procedure of `fit_mixture`. It has a piece for each sample, which is `Fitted`."""

    result_type = MixtureFit
    needs = (
        f"`fit_mixture` needs at least {_MIN_FAILURES} failures, and a unit that outlasts "
        "its first interval or step. The result is NaN for each sample that falls short."
    )

    def __init__(self, x: Any, components: Any, background: Any, significance: Any) -> None:
        self._components: int | None = None
        if isinstance(components, str):
            arguments.choice(components, "components", ["auto"])
        else:
            self._components = arguments.whole_number(components, "components")
            arguments.within(components, "components", 1, MAX_COMPONENTS)
        self._background = arguments.flag(background, "background")
        self._significance = arguments.fraction(significance, "significance")
        self._time_unit = unit_of(x)

    def cost(self, n: int) -> int:
        return _SEARCH_COST * (n + _ROWS_PER_SEARCH)

    def samples_per_task(self, n: int) -> int:
        return super().samples_per_task(n + _ROWS_PER_SEARCH)

    def compute(self, task: Task) -> Outcome:
        outcome = super().compute(task)
        flag_unexplained(outcome, "too_small", outcome.columns.pop("has_no_fit"))
        return outcome

    def compute_truncated(self, task: Task) -> Outcome:
        return self.compute_part(task)

    def compute_part(self, task: Task) -> Outcome:
        record = Record(task)
        single, offset = record.likeliest(), record.log_jacobian
        if not (is_rounded := record.recorded.step > 0).any():
            return self._fit(task, record, single, offset)
        # `fit` also fits the first step's width, and counts steps that these rows leave
        # out. One component gets its log likelihood, so that the two compare, and its mean.
        fits = FitMean(None).compute(task)
        offset = np.where(is_rounded, log_likelihoods(fits) - single.value, offset)
        outcome = self._fit(task, record, single, offset)
        outcome.adopt_flags(fits, WITHHOLDING)
        mean = fits.columns["scale"] / fits.columns["scaling"]
        is_alone = is_rounded & (outcome.columns["n_parameters"] == 1)
        np.copyto(
            outcome.columns["scales"][0],
            mean,
            where=is_alone & (mean > 0) & (mean < np.inf),
        )
        return outcome

    def _fit(
        self, task: Task, record: Record, single: Likeliest, offset: Floats
    ) -> Outcome:
        """Fit each sample from its `single` fit, and add `offset` to its likelihood."""
        outcome, pieces = _no_fits(record), []
        failures = record.rows.reduce(np.add, record.rows.failures)
        can_fit = (failures >= _MIN_FAILURES) & (single.rate < np.inf) & ~np.isnan(offset)
        outcome.columns["has_no_fit"] = record.is_read & ~can_fit
        conventions = record.conventions()
        placings = PLACINGS if record.are_unplaced.any() else PLACINGS[:1]
        tables = [
            [_tables(record, each, earlier) for each in conventions] for earlier in placings
        ]
        for i in np.flatnonzero(can_fit).tolist():
            samples = [
                [Sample.of(each[i], single.rate[i]) for each in row if i in each]
                for row in (tables if record.are_unplaced[i] else tables[:1])
            ]
            options = self._background, self._components, self._significance
            found = search(samples, single.rate[i], *options, task.cancelled)
            convention = [each for each in conventions if each.applies[i]][found.likeliest]
            values = self._estimates(record, i, found, convention)
            values["log_likelihood"] = found.models[0][found.likeliest].value + offset[i]
            for name, value in values.items():
                np.atleast_2d(outcome.columns[name])[: np.size(value), i] = value
            pieces.append(Piece(np.array([i]), Fitted(found, record.recorded.unit[i])))
        outcome.pieces = pieces
        return outcome

    def _estimates(
        self, record: Record, i: int, found: Search, convention: Convention
    ) -> dict[str, Any]:
        """Return sample i's values of the columns, under its likeliest convention."""
        row, k, unit = 0, len(found.pvalues), record.recorded.unit[i]
        if record.are_unplaced[i] and record.has_exact_withdrawals[i]:
            # That convention tells where exact times lie in their steps.
            row = int(np.abs(np.array(PLACINGS) - convention.shift[i]).argmin())
        sample, model = (
            found.samples[row][found.likeliest],
            found.models[row][found.likeliest],
        )
        # An unknown threshold is where the lifetimes begin. A known one hides some.
        hidden = 0.0 if record.recording.from_first_failure else sample.start
        weights, never_failing = _weights(sample, model, hidden)
        return {
            "n_components": k,
            "n_parameters": 2 * k - 1 + self._background,
            "scales": unit * np.exp(-model.parameters[::-1, 1][:k]),
            "weights": weights,
            "pvalues": found.pvalues,
            "never_failing": never_failing,
            "background": never_failing or _flat_share(sample, model),
            "origin": record.recorded.origin[i] + unit * (sample.start - hidden),
            "rounding": ROUNDINGS.index(convention.name),
        }

    def put_digits(self, task: Task, outcome: Outcome, digits: SecondPass) -> None:
        digits.outcome.columns["resolution"] = digits.widest_step
        del digits.outcome.columns["n_events"]
        outcome.put(digits.samples, digits.outcome)

    def describe(self, diagnostics: Diagnostics) -> Any:
        return self._time_unit


def _tables(record: Record, convention: Convention, earlier: float) -> dict[int, Floats]:
    """Return the rows of each sample to which the convention applies, by its number."""
    tables = record.under(convention.shift, earlier).tables()
    return dict(zip(np.flatnonzero(convention.applies).tolist(), tables, strict=True))


def _no_fits(record: Record) -> Outcome:
    """Return the outcome of a record whose samples have yet to be fitted."""
    recorded, count = record.recorded, record.on_a_grid.size
    columns: dict[str, Any] = {
        name: np.full((MAX_COMPONENTS, count), np.nan)
        for name in ("scales", "weights", "pvalues")
    }
    for name in "n_parameters", "never_failing", "background", "origin", "log_likelihood":
        columns[name] = np.full(count, np.nan)
    columns |= {
        "n_components": np.zeros(count, np.int64),
        "n_events": np.fmax(recorded.failures, 0).astype(np.int64),
        "resolution": recorded.step.copy(),
        "rounding": np.zeros(count),
    }
    return Outcome(count, columns, record.diagnostics, record.by_sample)


def _weights(sample: Sample, model: Model, hidden: float) -> tuple[Floats, float]:
    """Return the exponentials' shares, from the fastest; and the share that never fails.

    They are shares at the age that is `hidden` before the sample's start.
    """
    log_weight, log_rate = model.parameters[::-1].T
    own, rate = log_rate > -np.inf, np.exp(log_rate)
    log_mass = (
        log_weight[own] + np.log1p(1 / sample.longest / rate[own]) + rate[own] * hidden
    )
    total, never_failing = np.logaddexp.reduce(log_mass), 0.0
    if sample.longest == np.inf and _has_background(sample, model):
        never_failing = special.expit(log_weight[-1] - total)
    return np.exp(log_mass - total), never_failing


def _has_background(sample: Sample, model: Model) -> bool:
    log_weight, log_rate = model.parameters[0]
    return bool(
        log_rate == -np.inf and np.exp(log_weight) * sample.table[:, 4].sum() > _NO_UNITS
    )


def _flat_share(sample: Sample, model: Model) -> float:
    """Return the share of the sample that a flat background is expected to give."""
    if sample.longest == np.inf or not _has_background(sample, model):
        return 0.0
    entry, _, _, limit, count = sample.table.T
    weight, rate = np.exp(model.parameters.T)[:, :, None]
    mass = weight * (rate + 1 / sample.longest) * np.exp(-rate * entry)
    mass *= special.exprel(-rate * (limit - entry))
    return float(np.average(mass[0] / mass.sum(axis=0), weights=count))


@reducing(FitMixture)
def fit_mixture(
    x: Lifetimes,
    *,
    event: Events = None,
    components: int | Literal["auto"] = "auto",
    background: bool = False,
    significance: float = 0.05,
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> MixtureFit:
    r"""Fit a mixture of exponentials, and choose how many there are.

    A mixture has a falling failure rate, so try this after a test has found one. It needs
    no starting values, and gives the same result on every call.

    Parameters
    ----------
    %(lifetimes)s
    components : int or 'auto', optional
        The number of exponentials, from 1 to 4. 'auto' (default) adds one for as long as
        the next is significant.
    background : bool, optional
        Whether to add a component of rate 0. If every unit is right-truncated, that is a
        flat background in the window. Otherwise it is a share of the units that never fail.
    significance : float, optional
        A further component needs a p-value of at most this; default 0.05.
    %(batch)s

    Returns
    -------
    MixtureFit
        With `n_components`, `scales`, `weights`, `background`, `pvalues`, `log_likelihood`
        and `aic`, and the methods `confidence_interval`, `sf` and `pdf`. It keeps a copy of
        the times.

    Warns
    -----
    SmallSampleWarning
        If a sample has under two failures. Its result is NaN.
    TiesWarning
        If ties that no grid explains would bias the fit. The result is NaN.
    RuntimeWarning
        As for `fit`.

    Notes
    -----
    The likelihood ratio :math:`c` of :math:`k` against :math:`k + 1` components has no
    chi-squared law. Its p-value is from the tube formula [1]_,

    .. math:: \Phi(-\sqrt c) + L e^{-c/2} / (2 \pi),

    where :math:`L` is the length of the curve that the further component's normalised score
    traces over its rates.

    The means lie between the shortest time and ten times the longest, or ten times the mean
    of `fit` if that is more. One at the upper end cannot be told from a background, and has
    no upper bound. The `weights` are extrapolated to lifetimes outside the window, and so
    are uncertain for a component that lies mostly there.

    The p-values compare mixtures with one another. None shows that a mixture fits: a rising
    failure rate gives one component, and a Weibull law with a falling rate gives several.

    References
    ----------
    .. [1] R. B. Davies, "Hypothesis testing when a nuisance parameter is present only under
       the alternative", Biometrika 74, 1987.

    Examples
    --------
    >>> import numpy as np
    >>> import exponentiality as ex
    >>> rng = np.random.default_rng(0)
    >>> dwell = np.append(rng.exponential(1, 700), rng.exponential(10, 300))
    >>> fit = ex.fit_mixture(dwell)
    >>> print(fit.scales.round(1), fit.weights.round(2))
    [1.1 9.2] [0.69 0.31]
    """
    procedure = FitMixture(x, components, background, significance)
    return execute(procedure, x, event, axis, nan_policy, keepdims, workers)
