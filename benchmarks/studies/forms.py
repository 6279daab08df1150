"""Exponential lifetimes in every combination of the forms of recording, in steps."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

import exponentiality as ex

from .recording import CONVENTIONS, rounded

# The part of a bin that lies above its recorded value.
ABOVE = {"up": 0.0, "nearest": 0.5, "down": 1.0}
THRESHOLD = 3.0
CUTS = "at two ages", "at an age of each unit's own"
_MOST_DRAWN = 5000  # units; a larger sample is drawn as a tally


class Cell(NamedTuple):
    convention: str
    stated: bool
    step: float  # as a share of the mean
    entry: str
    censoring: str
    tally: bool
    n: int
    # Where the follow-up is cut into (entry, exit] rows: one of CUTS, or nowhere.
    cut: str = ""
    # The share of further units that fail at age 0.
    dead_on_arrival: float = 0.0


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


def field_cells(share: float) -> list[Cell]:
    """So much of the designs of field records: inclusive days too, cohorts censored at
    whole steps, cut rows with and without late entry, failures at age 0, and tallies of
    100,000 units."""
    censoring = "none", "cohorts", "stop, rounded", "uniform, rounded"
    cells = []
    for way, stated, step, due in itertools.product(
        (*CONVENTIONS, "inclusive"), (False, True), (0.01, 0.1, 0.5, 1.0), censoring
    ):
        cell = Cell(way, stated, step, "none", due, True, 1000)
        cells += [cell._replace(n=n) for n in (50, 1000, 100_000)]
        cells.append(cell._replace(cut=CUTS[0]))
        late = itertools.product(("rounded", "at whole steps"), ("", *CUTS))
        cells += [cell._replace(entry=entry, cut=cut) for entry, cut in late]
        if way in ("nearest", "down", "difference") or not stated:
            cells.append(cell._replace(dead_on_arrival=0.05))
    order = np.random.default_rng(0).permutation(len(cells))
    return [cells[i] for i in order[: round(share * len(cells))]]


class Records(NamedTuple):
    """A sample a row. A count of 0 drops a unit."""

    time: np.ndarray
    event: np.ndarray
    entry: Any
    count: np.ndarray
    # The age from which each unit was under observation.
    watched_from: np.ndarray
    study_end: float

    def rows(self, chosen: Any) -> "Records":
        return Records._make(a[chosen] if np.ndim(a) else a for a in self)

    def life_data(self, **said: Any) -> ex.LifeData:
        event = None if self.event.all() else self.event
        count = None if (self.count == 1).all() else self.count
        return ex.LifeData(self.time, event, entry=self.entry, count=count, **said)

    def cut(self, where: str = CUTS[0]) -> "Records":
        """With the follow-up cut at whole steps: early and late, or once for each unit."""
        entry = self.entry if np.ndim(self.entry) else np.zeros(self.time.shape)
        ages = np.unique(np.maximum(np.ceil(np.quantile(self.time, [0.2, 0.6])), 1))
        if where == CUTS[1]:
            draws = np.random.default_rng(0).exponential(ages[-1], self.time.shape)
            ages = [np.ceil(draws)]
        pieces = []
        for start, end in itertools.pairwise([-np.inf, *ages, np.inf]):
            last = (start < self.time) & (self.time <= end)
            seen = last | (entry < end) & (end < self.time)
            time, since = np.minimum(self.time, end), np.maximum(entry, start)
            pieces.append((time, self.event & last, since, self.count * seen, since))
        time, event, entry, count, since = map(np.hstack, zip(*pieces, strict=True))
        return Records(time, event, entry, count, since, self.study_end)

    def tallied(self) -> "Records":
        """With equal records in one row, and those rows first."""
        entry = self.entry if np.ndim(self.entry) else np.zeros(self.time.shape)
        order = np.lexsort((entry, self.event, self.time))
        out = Records._make(
            np.take_along_axis(a, order, 1) if np.ndim(a) else a for a in self
        )
        columns = out.time, out.event, np.take_along_axis(entry, order, 1)
        first = np.any([np.diff(a, prepend=np.nan) != 0 for a in columns], axis=0)
        count = np.zeros_like(out.count)
        count[first] = np.add.reduceat(out.count.ravel(), np.flatnonzero(first))
        order = np.argsort(count == 0, kind="stable")[:, : (count > 0).sum(axis=1).max()]
        return Records._make(
            np.take_along_axis(a, order, 1) if np.ndim(a) else a
            for a in out._replace(count=count)
        )

    def as_intervals(self, convention: str) -> ex.LifeData:
        high = self.time + ABOVE[convention]
        # Only a survivor shows the end of the study.
        high_end = np.where(self.event.all(axis=1, keepdims=True), np.inf, self.study_end)
        low = np.where(self.event, np.maximum(high - 1, 0), self.time)
        return ex.LifeData.interval_censored(
            low,
            np.where(self.event, np.minimum(high, high_end), np.inf),
            entry=np.minimum(self.watched_from, np.where(self.event, high, low)),
            count=self.count,
        )


def draw(
    rng: np.random.Generator, cell: Cell, samples: int, follow_up: float = 1
) -> Records:
    """Units are followed for so many times as long as is usual."""
    if cell.n > _MOST_DRAWN:
        return _draw_tallies(rng, cell, samples, follow_up)
    shape, mean, way = (samples, cell.n), 1 / cell.step, cell.convention
    phase, start, entry, latest = rng.random(shape), np.zeros(shape), None, 0.0
    if cell.entry in ("rounded", "exact", "some at 0", "at whole steps"):
        # Entries that were all recorded as 0 would say that there are none.
        latest = max(2 * mean, 3)
        start = rng.uniform(0, latest, shape)
        if cell.entry == "some at 0":
            start *= rng.random(shape) < 0.5
        entry = start if cell.entry == "exact" else rounded(start, way, phase)
        if cell.entry == "at whole steps":
            start = np.floor(start)
            entry = start + (way == "inclusive")
    elif cell.entry != "none":
        # Dead times end early, half way and late in a step, in turn with the sample size.
        part = (0.2, 0.5, 0.9)[FACTORS[-1].index(cell.n) % 3] * ("dead" in cell.entry)
        entry = latest = THRESHOLD - part
        start += latest
        if "after" in cell.entry:
            # Only the units that were recorded at the threshold or beyond are kept.
            phase = np.log1p(phase * np.expm1(cell.step)) * mean
            start += THRESHOLD - latest - 1 + ABOVE.get(way, 1 - phase)

    life, due, study_end = start + rng.exponential(mean, shape), np.inf, np.inf
    if "uniform" in cell.censoring:
        longest = 3 * mean * follow_up
        if cell.entry == "at whole steps":
            # Rows that all last one step would be read as follow-up cut at every step.
            longest = max(longest, 3)
        due = start + rng.uniform(0, longest, shape)
    elif "exponential" in cell.censoring:
        due = start + rng.exponential(mean * follow_up, shape)
    elif cell.censoring == "cohorts":
        due = np.ceil(start) + rng.integers(1, _oldest_cohort(cell, follow_up) + 1, shape)
    elif "stop" in cell.censoring:
        due = study_end = math.ceil(latest + 1.2 * mean * follow_up) + 0.4 * (
            cell.censoring != "stop"
        )
        if follow_up < 1 and entry is not None:  # it must still pass the threshold's step
            due = study_end = study_end + 1
    event = life <= due
    time = rounded(np.minimum(life, due), way, phase)
    if "rounded" not in cell.censoring:
        time = np.where(event, time, due + _added_step(cell))
    count = (time >= entry if "after" in cell.entry else np.ones(shape, bool)).astype(int)
    entry = "first" if "unknown" in cell.entry else entry
    dead = np.arange(cell.n) < cell.n * cell.dead_on_arrival
    records = Records(np.where(dead, 0, time), event | dead, entry, count, start, study_end)
    records = records.cut(cell.cut) if cell.cut else records
    return records.tallied() if cell.tally else records


def _added_step(cell: Cell) -> bool:
    """Inclusive days are counted so for the cohorts' ages too."""
    return (cell.convention, cell.censoring) == ("inclusive", "cohorts")


def _oldest_cohort(cell: Cell, follow_up: float) -> int:
    """Those of a warranty are young beside the mean."""
    return max(round(follow_up * min(12, 3 / cell.step)), 2)


def _draw_tallies(
    rng: np.random.Generator, cell: Cell, samples: int, follow_up: float
) -> Records:
    """Draw tallies from the probability of each record. There is no entry.

    It is integrated by the midpoint rule, over the censoring times and over how far into a
    step the units' clocks began.
    """
    mean, points = 1 / cell.step, (np.arange(40) + 0.5) / 40
    ages = np.arange(1 / 40, math.ceil(3 * mean * follow_up), 1 / 20)
    dues = {
        "none": [30 * mean],
        "cohorts": np.arange(1, _oldest_cohort(cell, follow_up) + 1),
        "stop, rounded": [math.ceil(1.2 * mean * follow_up) + 0.4],
        "uniform, rounded": ages,
    }[cell.censoring]
    time = np.arange(math.ceil(max(dues)) + 3)
    chance, inclusive = np.zeros((time.size, 2)), cell.convention == "inclusive"
    for phase in [0] if cell.convention in ABOVE else points:
        end = np.maximum(time + ABOVE.get(cell.convention, 1 - phase - inclusive), 0)
        due = np.array(dues, float)
        surviving = np.exp(-np.minimum(end, due[:, None]) / mean).sum(axis=0)
        chance[:, 1] -= np.diff(surviving, prepend=due.size)
        left = (
            rounded(due, cell.convention, phase)
            if "rounded" in cell.censoring
            else due + _added_step(cell)
        )
        np.add.at(chance[:, 0], left.astype(int), np.exp(-due / mean))
    count = rng.multinomial(cell.n, np.maximum(chance.ravel(), 0) / chance.sum(), samples)
    seen = count.any(axis=0)
    columns = (
        time.repeat(2)[seen],
        np.resize([False, True], seen.size)[seen],
        count[:, seen],
    )
    time, event, count = np.broadcast_arrays(*columns)
    return Records(time, event, None, count, 0 * time, np.inf)
