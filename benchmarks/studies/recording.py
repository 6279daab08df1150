"""Exponential lifetimes as they get recorded: rounded, censored and stored."""

from typing import NamedTuple

import numpy as np

CONVENTIONS = "up", "nearest", "down", "difference"
CENSORING = "none", "stop", "staggered, exact", "staggered, rounded"
FORMS = "whole", "unit", "float32", "durations", "stamps"


class Recorded(NamedTuple):
    """Times in steps, a sample a row."""

    time: np.ndarray
    event: np.ndarray | None
    unrounded: np.ndarray


def rounded(time: np.ndarray, convention: str, start: np.ndarray) -> np.ndarray:
    """`start` is how far into a step each unit's clock began, for a difference."""
    if convention in ("difference", "inclusive"):
        return np.floor(start + time) + (convention == "inclusive")
    return {"up": np.ceil, "nearest": np.round, "down": np.floor}[convention](time)


def record(
    rng: np.random.Generator, life: np.ndarray, mean: float, convention: str, censoring: str
) -> Recorded:
    start = rng.random(life.shape)
    if censoring == "none":
        return Recorded(rounded(life, convention, start), None, life)
    # Follow-up lasts long enough for a coarse grid to show several of its points.
    if censoring == "stop":
        # Every other study ends between two points of the grid.
        limit = max(round(1.2 * mean), 5) + np.resize([[0], [0.3]], (len(life), 1))
    else:
        limit = rng.uniform(0, max(3 * mean, 6), life.shape)
    event = life <= limit
    seen = rounded(limit, convention, start) if "rounded" in censoring else limit
    time = np.where(event, rounded(life, convention, start), seen)
    return Recorded(time, event, np.minimum(life, limit))


def stored(
    rng: np.random.Generator, time: np.ndarray, form: str
) -> tuple[np.ndarray, object]:
    """The times in one of `FORMS`, and their step in that form."""
    if form == "unit":
        step = 10 ** rng.uniform(-200, 200)
        return time * step, step
    if form == "float32":
        return (time * 0.1).astype(np.float32), 0.1
    if form == "durations":
        return np.round(time * 86400e3).astype("m8[ms]"), np.timedelta64(1, "D")
    if form == "stamps":
        began = 1.7e9 + 0.1 * rng.integers(0, 10**8, time.shape)
        return (began + 0.1 * time) - began, 0.1
    return time, 1


def distinct_failures(sample: Recorded) -> np.ndarray:
    failures = (
        sample.time if sample.event is None else np.where(sample.event, sample.time, -1)
    )
    return (np.diff(np.sort(failures), prepend=-1) > 0).sum(axis=1)
