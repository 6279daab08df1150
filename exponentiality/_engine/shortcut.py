"""The one shortcut past the executor: a test, by its default method, of one short sample.

The executor costs about three times as much as such a test, however it is tuned. This
runs the same compiled pass and the same null laws, and so gives the same bits. It has no
errors or warnings of its own: it declines any sample that would need one.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from exponentiality._core import pair
from exponentiality._core.batch_portable import evaluate_one
from exponentiality._core.builds import MAX_SIZE_IN_LANES
from exponentiality._input.columns import DEFAULT_RECORDING, Recording
from exponentiality._input.follow_up import joined
from exponentiality._input.life_data import holds_dask
from exponentiality._input.observations import read
from exponentiality._input.plain import read_plain

from .declaration import Combination
from .executor import execute, execute_on
from .outcome import Outcome
from .procedure import Procedure
from .pvalue_method import PvalueMethod
from .result import ExponentialityResult, one_verdict

# The (axis, nan_policy, keepdims, workers) that it serves, and whether each omits NaN.
_OMITS = {
    (axis, nan_policy, False, 1): nan_policy == "omit"
    for axis in (0, -1)
    for nan_policy in ("propagate", "omit")
}


class Shortcut:
    """A test's procedure, with what it needs to take one sample past the executor."""

    def __init__(
        self, procedure: Procedure[ExponentialityResult], method: PvalueMethod, tail: int
    ) -> None:
        self._procedure, self._declaration, self._tail = procedure, method.declaration, tail
        self._plan = method.statistic.compiled(False)[1]
        # In the order of `evaluate_one`'s number for the form of the data.
        forms: list[set[str]] = [set(), {"censored"}, {"rounded"}, {"censored", "rounded"}]
        self._descriptions = [method.describe(form) for form in forms]

    def run(
        self, x: Any, event: Any, axis: Any, nan_policy: Any, keepdims: Any, workers: Any
    ) -> ExponentialityResult:
        """Return a call's result: by the shortcut if it can, else by the executor."""
        options = axis, nan_policy, keepdims, workers
        has_plain_types = type(axis) is type(workers) is int and type(nan_policy) is str
        omit = _OMITS.get(options) if has_plain_types and keepdims is False else None
        if omit is None:
            return execute(self._procedure, x, event, *options)
        plain = read_plain(x, event)
        if plain and (result := self._test(plain, DEFAULT_RECORDING, omit)):
            return result
        if plain or holds_dask(x, event):
            return execute(self._procedure, x, event, *options)
        observations = read(x, event)
        if len(observations.shape) == 1 and observations.shape[0] <= MAX_SIZE_IN_LANES:
            rows, _, joined_units, ambiguous = joined(observations.part())
            more = 0 if joined_units is None else joined_units[0]
            if not ambiguous and (
                result := self._test(rows, observations.recording, omit, more)
            ):
                return result
        return execute_on(self._procedure, observations, *options)

    def _test(
        self, rows: Any, recording: Recording, omit: bool, joined_units: int = 0
    ) -> ExponentialityResult | None:
        """Return the result for these `Rows` of one dimension, or None if it declines."""
        found = evaluate_one(self._plan, rows, recording, omit)
        if found is None:
            return None
        columns, tested, size, least_pvalue, form = found
        has_survivors = omit and rows[1] is not None and not rows[1].all()
        if has_survivors and columns["n_events"] == columns["nobs"]:
            return None  # all of them were left out, which may be an error
        columns["nobs"] += joined_units
        declaration, value, is_unresolved = self._declaration, tested[0], False
        if isinstance(declaration, Combination):
            columns["components"], is_unresolved = declaration.pvalues_of_one(tested, size)
            columns["statistic"] = value = np.float64(min(columns["components"]))
        elif declaration.departures:
            _, *columns["components"], columns["departure"] = tested
        p, is_bound = declaration.default_law(size).pvalue(value, self._tail)
        if p < least_pvalue:
            p, is_bound, is_unresolved = least_pvalue, False, False
        columns["pvalue"], columns["pvalue_is_bound"] = (
            np.float64(p),
            is_bound or is_unresolved,
        )
        outcome = _OneOutcome(columns, self._descriptions[form], recording.unit)
        result = object.__new__(ExponentialityResult)
        pair.fill(result, columns["statistic"], columns["pvalue"], outcome)
        return result


class _OneOutcome(Outcome):
    """The outcome of one sample, whose values become columns only when read."""

    count, shape, groups, blocks = 1, (), None, None

    def __init__(self, values: dict[str, Any], description: Any, unit: str | None) -> None:
        self._values, self.description, self.unit = values, description, unit

    @cached_property
    def columns(self) -> dict[str, Any]:  # type: ignore[override]
        return one_verdict(**self._values).columns

    def column(self, name: str, dtype: DTypeLike = float, *rows: int) -> NDArray[Any]:
        return np.array(self._values.get(name, 0), dtype)[..., None]
