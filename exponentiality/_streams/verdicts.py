"""The outcome of a test of streams: for each of them, or one for all if they are pooled."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exponentiality._core.batch_portable import SMALLEST_P
from exponentiality._input.coercion import any_of
from exponentiality._types import Flags, Floats


class Verdict(NamedTuple):
    """The statistic and p-value of each window, or of all of them if they are pooled."""

    statistic: Floats
    pvalue: Floats
    is_bound: Flags


def columns_of(
    verdict: Verdict, missing: Flags, details: dict[str, Floats]
) -> dict[str, Any]:
    """Return a verdict and its details as columns, which are NaN where it is `missing`."""
    columns = details | {"statistic": verdict.statistic, "pvalue": verdict.pvalue}
    if any_of(missing):
        columns = {name: np.where(missing, np.nan, v) for name, v in columns.items()}
    return columns | {"pvalue_is_bound": verdict.is_bound & ~missing}


def floored(pvalue: Floats) -> tuple[Floats, Flags]:
    """Return the p-values, raised to the smallest that is reported, and which were."""
    return np.maximum(pvalue, SMALLEST_P), pvalue < SMALLEST_P


def summed(values: NDArray[Any], pooled: bool) -> Floats:
    """Return the values of each stream, or if they are pooled their sum, as a last axis."""
    return np.asarray(values.sum(axis=-1, keepdims=True)) if pooled else values
