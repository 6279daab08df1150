"""Exponential lifetimes in every combination of the forms of recording, in steps."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

import exponentiality as ex

from .recording import CONVENTIONS, rounded

# The part of a cell that lies above its recorded value.
ABOVE = {"up": 0.0, "nearest": 0.5, "down": 1.0}
THRESHOLD = 3.0


class Cell(NamedTuple):
    convention: str
    stated: bool
    step: float  # as a share of the mean
    entry: str
    censoring: str
    tally: bool
    n: int


FACTORS = (
    CONVENTIONS,
    (False, True),
    (0.01, 0.1, 0.25, 0.5, 1.0, 2.0),
    (
        "none",
        "rounded",
        "exact",
        "some at 0",
        # A threshold is on a recorded value, and a dead time between two.
        *map(" ".join, itertools.product(("threshold", "dead time"), ("before", "after"))),
        "unknown threshold before",
        "unknown threshold after",
        "unknown dead time before",
    ),
    (
        "none",
        *("stop", "stop off the grid", "stop, rounded"),
        *("uniform", "uniform, rounded", "exponential", "exponential, rounded"),
    ),
    (False, True),
    (15, 50, 200, 1000, 5000),
)


def covering_cells(extra: int) -> list[Cell]:
    """Every pair of forms, and then so many more cells at random."""
    every = list(itertools.starmap(Cell, itertools.product(*FACTORS)))
    shuffled = [every[i] for i in np.random.default_rng(0).permutation(len(every))]

    def pairs(cell: Cell) -> set[Any]:
        return set(itertools.combinations(enumerate(cell), 2))

    chosen: list[Cell] = []
    missing = set().union(*map(pairs, every))
    while missing:
        useful = (cell for cell in shuffled if pairs(cell) & missing)
        chosen.append(
            max(itertools.islice(useful, 300), key=lambda c: len(pairs(c) & missing))
        )
        missing -= pairs(chosen[-1])
    return chosen + [cell for cell in shuffled if cell not in chosen][:extra]


class Records(NamedTuple):
    """A sample a row. A count of 0 drops a unit."""

    time: np.ndarray
    event: np.ndarray
    entry: Any
    count: np.ndarray
    # The age from which each unit was truly watched.
    watched_from: np.ndarray
    stop: float

    def rows(self, chosen: Any) -> "Records":
        return Records._make(a[chosen] if np.ndim(a) else a for a in self)

    def life_data(self, **said: Any) -> ex.LifeData:
        event = None if self.event.all() else self.event
        count = None if (self.count == 1).all() else self.count
        return ex.LifeData(self.time, event, entry=self.entry, count=count, **said)

    def tallied(self) -> "Records":
        """With equal records in one row."""
        entry = self.entry if np.ndim(self.entry) else np.zeros(self.time.shape)
        order = np.lexsort((entry, self.event, self.time))
        out = Records._make(
            np.take_along_axis(a, order, 1) if np.ndim(a) else a for a in self
        )
        columns = out.time, out.event, np.take_along_axis(entry, order, 1)
        first = np.any([np.diff(a, prepend=np.nan) != 0 for a in columns], axis=0)
        count = np.zeros_like(out.count)
        count[first] = np.add.reduceat(out.count.ravel(), np.flatnonzero(first))
        return out._replace(count=count)

    def as_intervals(self, convention: str) -> ex.LifeData:
        high = self.time + ABOVE[convention]
        # Only a survivor shows the stop.
        high_end = np.where(self.event.all(axis=1, keepdims=True), np.inf, self.stop)
        low = np.where(self.event, np.maximum(high - 1, 0), self.time)
        return ex.LifeData.interval_censored(
            low,
            np.where(self.event, np.minimum(high, high_end), np.inf),
            entry=np.minimum(self.watched_from, np.where(self.event, high, low)),
            count=self.count,
        )


def draw(rng: np.random.Generator, cell: Cell, samples: int) -> Records:
    shape, mean, way = (samples, cell.n), 1 / cell.step, cell.convention
    phase, start, entry, latest = rng.random(shape), np.zeros(shape), None, 0.0
    if cell.entry in ("rounded", "exact", "some at 0"):
        # Entries that were all recorded as 0 would say that there are none.
        latest = max(2 * mean, 3)
        start = rng.uniform(0, latest, shape)
        if cell.entry == "some at 0":
            start *= rng.random(shape) < 0.5
        entry = start if cell.entry == "exact" else rounded(start, way, phase)
    elif cell.entry != "none":
        # Dead times end early, half way and late in a step, in turn with the sample size.
        part = (0.2, 0.5, 0.9)[FACTORS[-1].index(cell.n) % 3] * ("dead" in cell.entry)
        entry = latest = THRESHOLD - part
        start += latest
        if "after" in cell.entry:
            # Only the units that were recorded at the threshold or beyond are kept.
            phase = np.log1p(phase * np.expm1(cell.step)) * mean
            start += THRESHOLD - latest - 1 + ABOVE.get(way, 1 - phase)

    life, due, stop = start + rng.exponential(mean, shape), np.inf, np.inf
    if "uniform" in cell.censoring:
        due = start + rng.uniform(0, 3 * mean, shape)
    elif "exponential" in cell.censoring:
        due = start + rng.exponential(mean, shape)
    elif "stop" in cell.censoring:
        due = stop = math.ceil(latest + 1.2 * mean) + 0.4 * (cell.censoring != "stop")
    event = life <= due
    time = rounded(np.minimum(life, due), way, phase)
    if "rounded" not in cell.censoring:
        time = np.where(event, time, due)
    count = (time >= entry if "after" in cell.entry else np.ones(shape, bool)).astype(int)
    entry = "first" if "unknown" in cell.entry else entry
    records = Records(time, event, entry, count, start, stop)
    return records.tallied() if cell.tally else records
