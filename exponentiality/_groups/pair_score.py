"""A score test for a rising failure rate, unbiased by censoring and left truncation.

It compares units only within their group, and has no scale, so no rate is estimated. The
score was derived for this package; studies/fleets measures its level and power.

With exits z, entries a and event flags e, a group of m units scores

    S = sum over i != j of e_i (k(z_i, z_j) - k(z_i, a_j)) / m,

where k(x, y) = (1 - u)**2 (4 u - 1) and u = x / (x + y). The integral of k(., y) from 0 to
x is antisymmetric in x and y, so the compensators of each pair cancel. The mean of S is
therefore 0 at any constant rate, if the units are censored independently of each other.

On a grid, give each whole step a unit exponential length. Geometric lifetimes are then
exponential, and u has a beta law. The mean of k under that law needs no random draws.

S is a U-statistic (Hoeffding 1948). Its variance is estimated from the products of the
pairs that share a unit. That is S**2 for up to three units, and serves for a few large
groups as well. The sum of the groups' scores, over its standard error, is nearly normal.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from exponentiality._core.threads import TASK_COST, run_tasks
from exponentiality._types import Flags, Floats, Integers

from .endings import Endings
from .lives import Lives

# Up to this many units, each pair is evaluated. Beyond, the kernel is interpolated, and the
# variance counts each pair's own square twice, which adds a few percent.
_MAX_SIZE_BY_PAIRS = 32
# The nodes are this far apart in log age. Cubic interpolation then errs by under 1e-5 in k.
_NODE_SPACING = 1 / 8
# An exit at age 0 is moved to this age, so that u is defined.
_MIN_AGE = 2.0**-30
# Beyond this count a float cannot hold whole steps, so the ages are treated as exact.
_MAX_STEPS = 2.0**53
# A task has so many pairs or rows, so that its arrays stay in the second-level cache.
_TASK_SIZE = TASK_COST // 32
# Where few units fail, k has a skewness of about -1.2. A sample that lacks the rare
# negative terms has both a high score and a low estimated variance. So the variance of a
# positive score is raised, by a term with two thirds of that skewness.
_SKEW_ALLOWANCE = 0.8
# A variance below this is the rounding error of terms that are all 0.
_MIN_VARIANCE = np.finfo(float).eps ** 1.5


class _Ages(NamedTuple):
    """The ages of the units, group by group, from each group's earliest entry.

    They count steps if `step` is 1. If it is 0, they are fractions of the group's greatest.
    """

    exit: Floats
    # This is None if there is no left truncation.
    entry: Floats | None
    failed: Flags
    units: Floats
    starts: Integers
    lengths: Integers
    step: float


class _Sums(NamedTuple):
    """The score of some groups, and the two sums of squares that give its variance."""

    score: float
    # The squares of each unit's sum over its pairs, and those of the pairs themselves.
    unit_squares: float
    pair_squares: float


def pair_score(lives: Lives, in_steps: bool, workers: int) -> float:
    """Return the standardised score, which a rising rate makes positive, or NaN.

    If some exits are uncertain, the data are scored under each extreme interpretation. The
    result is the value nearest to 0 in the range of those scores, which is conservative.
    """
    lives = lives.at_risk()
    versions = [lives]
    if (lives.low < lives.high).any():
        versions.append(lives._replace(high=lives.low))
    if not lives.failed.all():
        # Under Type II censoring, the survivors' exits depend on the last failure. So the
        # data are also scored with that failure censored.
        ends = Endings.of(lives, float(in_steps))
        stops = ends.is_last & np.isin(lives.group, ends.type_ii_groups())
        if stops.any():
            versions.append(lives._replace(failed=lives.failed & ~stops))
    scores = [_standard_score(_ages(each, in_steps), workers) for each in versions]
    return float(np.clip(0, np.fmin.reduce(scores), np.fmax.reduce(scores)))


def _ages(lives: Lives, in_steps: bool) -> _Ages:
    """Return the ages at exit and entry, on the scale that the kernel takes."""
    starts, lengths = lives.runs()
    origin = lives.entry
    if origin.size and origin.min() < origin.max():
        origin = lives.over_group(np.minimum, origin)
    exits, entry = np.maximum(lives.high, lives.entry) - origin, lives.entry - origin
    in_steps = in_steps and bool(exits.max(initial=0) < _MAX_STEPS)
    if not in_steps:
        greatest = lives.over_group(np.maximum, exits)
        greatest[greatest == 0] = 1
        exits, entry = exits / greatest, entry / greatest
    late_entry = entry if entry.any() else None
    return _Ages(
        exits, late_entry, lives.failed, lives.units, starts, lengths, float(in_steps)
    )


def _standard_score(ages: _Ages, workers: int) -> float:
    """Return the groups' total score over its standard error; NaN if it has none."""
    if not (ages.failed.any() and (ages.exit > ages.step).any()):
        return np.nan
    sizes = np.add.reduceat(ages.units, ages.starts)
    tasks = list(_tasks(ages.lengths, sizes))
    sums = np.zeros((len(tasks), len(_Sums._fields)))

    def add_up(index: int, cancelled: bytearray) -> None:
        groups = tasks[index]
        summation = (
            _by_pairs if sizes[groups[0]] <= _MAX_SIZE_BY_PAIRS else _by_interpolation
        )
        sums[index] = summation(ages, groups, sizes[groups])

    run_tasks(add_up, len(tasks), workers, TASK_COST)
    score, unit_squares, pair_squares = sums.sum(axis=0)
    # Pairs that share a unit are positively correlated, so the variance is at least the sum
    # of their squares.
    variance = max(unit_squares - pair_squares, pair_squares)
    if variance < _MIN_VARIANCE:
        return np.nan
    standard, failures = score / np.sqrt(variance), ages.units.sum(where=ages.failed)
    skew = _SKEW_ALLOWANCE * (1 - failures / sizes.sum()) / np.sqrt(failures)
    return float(standard / np.sqrt(1 + skew * max(standard, 0)))


def _tasks(lengths: Integers, sizes: Floats) -> Iterator[Integers]:
    """Yield the groups of each task: small ones of equal length, and then large ones."""
    small = np.where((sizes > 1) & (sizes <= _MAX_SIZE_BY_PAIRS), lengths, 0)
    for length in np.flatnonzero(np.bincount(small)[1:]) + 1:
        groups, per_task = np.flatnonzero(small == length), _TASK_SIZE // length**2
        yield from np.split(groups, range(per_task, groups.size, per_task))
    large = np.flatnonzero(sizes > _MAX_SIZE_BY_PAIRS)
    if large.size:
        # A group costs at least its interpolation nodes, however few rows it has.
        task = np.cumsum(np.maximum(lengths[large], 2 * _MAX_SIZE_BY_PAIRS)) // _TASK_SIZE
        yield from np.split(large, np.flatnonzero(np.diff(task)) + 1)


def _kernel(x: Floats, y: Floats, step: float) -> Floats:
    """Return k(x, y); or with a step of 1, its mean for gamma times of these shapes."""
    total = x + y
    share = y / total
    if not step:
        return np.asarray(share * share * (3 - 4 * share))
    return np.asarray(share * (y + 1) / (total + 1) * (3 - 4 * (y + 2) / (total + 2)))


def _by_pairs(ages: _Ages, groups: Integers, sizes: Floats) -> _Sums:
    """Return the sums of groups with equal numbers of rows, by evaluating every pair."""
    index = np.arange(ages.lengths[groups[0]])
    rows = ages.starts[groups] + index[:, None]
    exits, units = np.maximum(ages.exit[rows], _MIN_AGE), ages.units[rows]
    terms = _kernel(exits[:, None], exits, ages.step)
    if ages.entry is not None:
        terms -= _kernel(exits[:, None], ages.entry[rows], ages.step)
    terms *= (ages.failed[rows] / sizes)[:, None]
    pairs = terms + terms.swapaxes(0, 1)
    # A row's units pair with each other, but none with itself.
    with_itself = pairs[index, index]
    unit_sums = np.einsum("ijg,jg->ig", pairs, units) - with_itself
    squares = np.einsum("ijg,ijg,jg->ig", pairs, pairs, units) - with_itself**2
    return _Sums(
        (units * unit_sums).sum() / 2,
        (units * unit_sums**2).sum(),
        (units * squares).sum() / 2,
    )


class _Stencil:
    """The four nodes around each of some ages, with their cubic Lagrange weights."""

    def __init__(self, age: Floats, group: Integers, n_nodes: int) -> None:
        position = np.log(np.maximum(age, _MIN_AGE) / _MIN_AGE) / _NODE_SPACING
        below = position.astype(np.intp)
        t = position - below
        self._first = group * n_nodes + below
        self._shape = group[-1] + 1, n_nodes
        self._weights = (
            t * (t - 1) * (2 - t) / 6,
            (t * t - 1) * (t - 2) / 2,
            t * (t + 1) * (2 - t) / 2,
            t * (t * t - 1) / 6,
        )

    def onto_nodes(self, amounts: Floats) -> Floats:
        """Return a row for each group, with its amounts shared among the nodes."""
        size = self._shape[0] * self._shape[1]
        shared = np.zeros(size)
        for offset, weight in enumerate(self._weights):
            shared += np.bincount(self._first + offset, weight * amounts, size)
        return shared.reshape(self._shape)

    def interpolate(self, at_nodes: Floats) -> Floats:
        """Return the value at each age, from its group's row of values at the nodes."""
        values = np.zeros(self._first.size)
        for offset, weight in enumerate(self._weights):
            values += weight * at_nodes.take(self._first + offset)
        return values


def _by_interpolation(ages: _Ages, groups: Integers, sizes: Floats) -> _Sums:
    """Return the sums of large groups, in a time proportional to their rows.

    Exits and entries are shared among nodes in log age. The kernel is evaluated between
    nodes only, and each unit's sum over its partners is interpolated from there.
    """
    lengths = ages.lengths[groups]
    group = np.arange(groups.size).repeat(lengths)
    rows = np.arange(group.size) + (ages.starts[groups] - lengths.cumsum() + lengths)[group]
    exits, units = np.maximum(ages.exit[rows], _MIN_AGE), ages.units[rows]
    weight = ages.failed[rows] / sizes[group]
    # A stencil reaches one node below its age and two above; one more allows for rounding.
    last = np.log(exits.max() / _MIN_AGE) / _NODE_SPACING + 3
    nodes = _MIN_AGE * np.exp(np.arange(-1, last) * _NODE_SPACING)
    kernel = _kernel(nodes[:, None], nodes, ages.step)

    at_exit = _Stencil(exits, group, nodes.size)
    net_exits = at_exit.onto_nodes(units)
    from_failures = at_exit.onto_nodes(units * weight) @ kernel
    as_partner = at_exit.interpolate(from_failures)
    with_itself = _kernel(exits, exits, ages.step)
    if ages.entry is not None:
        entry = ages.entry[rows]
        at_entry, is_late = _Stencil(entry, group, nodes.size), entry > 0
        net_exits -= at_entry.onto_nodes(units * is_late)
        as_partner -= at_entry.interpolate(from_failures) * is_late
        with_itself -= _kernel(exits, entry, ages.step)
    as_failure = at_exit.interpolate(net_exits @ kernel.T)
    unit_sums = as_partner + weight * (as_failure - 2 * with_itself)
    return _Sums((units * unit_sums).sum() / 2, (units * unit_sums**2).sum(), 0.0)
