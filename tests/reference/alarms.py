"""When to warn: of ties that no grid explains, and of heaps on a grid."""

import numpy as np
from scipy.special import xlogy

from exponentiality._core.batch_portable import BULK

from .grid import farthest
from .limits import L


def is_tied_without_a_grid(s, sensitivity):
    if s.distinct < L.FEWEST_DISTINCT:
        return s.all_pairs > L.FEWEST_PAIRS
    # A resample of continuous data has about one tied pair a value, and narrow gaps.
    narrow = s.narrowest[0][0] <= L.RESAMPLE_GAP * s.first_gap
    like_a_resample = narrow and s.pairs <= s.r + L.RESAMPLE_EXCESS * s.r**0.5
    low = min(s.r, L.LOW_END)
    crowded = s.low_pairs > low + L.LOW_END_EXCESS * low**0.5
    # A detection limit, or a stand-in for zero.
    piled = s.at_lowest * (s.at_lowest - 1) > max(s.low_pairs / 2, L.PILED_PAIRS)
    # With other ties beside it, a zero is no true time.
    rounded_to_0 = s.failures[0] == 0 and s.pairs > s.at_lowest * (s.at_lowest - 1)
    heavy = s.pairs > s.heavy_pairs and not like_a_resample
    return heavy or (sensitivity != BULK and (crowded or piled or rounded_to_0))


def are_coarse(s):
    """Such ties lie so far apart that the rounding may move the mean."""
    return s.narrowest[0][0] > L.COARSE_TIES * s.r**0.5 * s.first_gap


def is_uneven(s, grid):
    """A stated step holds a few tied values, and not always as many of them."""
    parts = max(np.rint(grid.step / s.narrowest[0][0]), 1)
    if grid.farthest <= L.ROUNDED_AGAIN or s.pairs <= L.FEWEST_PAIRS or parts > L.FEW_PARTS:
        return False
    return farthest(s.failures - s.failures[0], grid.step / parts) > L.ON_GRID


def is_heaped(s, step, cell):
    """Whether the failures, in these cells, favour a few of their grid's points."""
    rate = step / s.mean
    expected = s.r * rate * (s.n - s.r / 2)  # tied pairs
    if is_periodic(s, rate, expected, cell):
        return True
    plain = s.pairs > L.PLAIN_EXCESS * expected + L.FEWEST_PAIRS
    ordinary = expected * (1 - L.COARSE_DISCOUNT * rate) + L.ORDINARY_EXCESS * expected**0.5
    # Censoring leaves too little known of how many pairs to expect.
    possible = s.r >= L.FEWEST_FOR_HEAPS and (s.r < s.n or s.pairs > ordinary)
    enough = L.HEAPED_SHARE * s.heavy_pairs
    if not (plain or possible) or s.pairs <= enough:
        return False
    value, count = np.unique(cell[cell == np.rint(cell)], return_counts=True)
    # The log odds against so many ties, if the sample were exponential on this grid.
    repeats = s.r - s.distinct
    chance = min(expected / 2, repeats)
    surprise = repeats * np.log(repeats / chance) - repeats + chance if repeats else 0
    return (
        has_spikes(count)
        or is_rough(value, count, enough, plain)
        or odds_on_holes(value) > max(L.HOLE_ODDS - surprise, L.LEAST_HOLE_ODDS)
    )


def is_periodic(s, rate, expected_pairs, cell):
    """Only surplus zeros or ties move the level, so other samples are passed over."""
    expected_zeros, zeros = s.n * rate, s.at_lowest * (cell[0] == 0)
    surplus = zeros > expected_zeros + (L.SURPLUS_ZEROS * expected_zeros) ** 0.5
    surplus |= s.pairs > expected_pairs + (L.SURPLUS_PAIRS * expected_pairs) ** 0.5
    periods = [*((period, 0.5) for period in L.PERIODS), (L.DAYS_A_MONTH, L.MONTH_SLACK)]
    convincing = (odds_on_period(cell, *each) > L.PERIOD_ODDS for each in periods)
    return surplus and rate * L.SHORTEST_MEAN < 1 and any(convincing)


def odds_on_period(cell, period, slack):
    """Without zero and the fullest multiple, no law with one peak exceeds its share."""
    multiple, share = np.rint(cell / period), 2 * slack / period
    on = (multiple > 0) & (abs(cell - multiple * period) < slack)
    hits, total = on.sum(), np.sum(multiple > 0)
    fullest = np.unique(multiple[on], return_counts=True)[1].max(initial=0)
    # With nothing between the multiples, the fullest is no peak of the law.
    if hits < total or hits <= fullest + 2:
        hits, total = hits - fullest, total - fullest
    if hits <= share * total:
        return 0
    seen = np.array([hits, total - hits])
    return np.sum(xlogy(seen, seen / (total * np.array([share, 1 - share]))))


def has_spikes(count):
    """A few cells of a wide sample tower over the occupied cells on both sides."""
    own, beside = count[2:-1], np.maximum(count[1:-2], count[3:])
    extra = own - beside
    towers = extra > beside / 2
    odds = np.maximum(extra**2 / (2 * (own + beside)) - L.SPIKE_COST, 0)
    return count.size >= L.SPIKY_CELLS and odds[towers].sum() > L.SPIKE_ODDS


def is_rough(value, count, enough, plain):
    """Cells stand above both neighbours by more than Poisson counts on a line would. The
    edges and the largest term are left out, so that no single peak counts."""
    inner = value[1:-1] >= value[:1] + 2
    own, after, gap = count[1:-1], count[2:], np.diff(value)
    term = (own - count[:-2] * (gap[:-1] == 1)) * (own - after * (gap[1:] == 1)) - own
    around_a_hole = own * after * (gap[1:] == 2)
    roughness = np.sum((term + around_a_hole)[inner]) - term[inner].max(initial=0)
    pairs, total = np.sum((own * (own - 1))[inner]), own[inner].sum()
    chance = L.ROUGH_ROOT * pairs**0.5 + L.ROUGH_RATIO * pairs / (total + 1) + L.ROUGH_FLOOR
    if plain:
        lower = max(L.PLAIN_ROOT * pairs**0.5 + L.PLAIN_FLOOR, L.PLAIN_SHARE * pairs)
        chance = min(chance, lower)
    return roughness > max(enough, chance)


def odds_on_holes(value):
    """Against so many gaps of about the narrowest one's width, under any smooth law."""
    holes = np.diff(value)[np.diff(value) > L.MONTH_GAP]
    if not holes.size or holes.min() <= L.MONTH_GAP + 1:
        return 0
    widest = (1 + L.ALIKE_HOLES) * holes.min()
    odds = (widest - L.MONTH_GAP) / (L.ALIKE_HOLES * holes.min() + 1)
    return (np.sum(holes < widest) - 1) * np.log(odds)
