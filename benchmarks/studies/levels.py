"""Simulated rates of rejection, judged with their standard errors."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import report


def within(
    rate: float, low: float, high: float, count: int, limit: report.Limit | None = None
) -> str:
    """Whether the true rate may lie in that range, by three standard errors."""
    below, above = (3 * math.sqrt(edge * (1 - edge) / count) for edge in (low, high))
    met = low - below <= rate <= high + above
    return report.verdict(met, f"{rate:.3g} is outside {low} to {high}", limit, rate)


def repeated(call: Callable[[], Any], count: int) -> tuple[np.ndarray, np.ndarray]:
    """Whether each call rejected at 5%, and whether it warned."""
    outcomes = []
    for _ in range(count):
        with warnings.catch_warnings(record=True, action="always") as caught:
            outcomes.append((call().pvalue <= 0.05, bool(caught)))
    rejected, warned = np.transpose(outcomes)
    return rejected, warned
