"""The hazard test, from its definition: a rate for every spacing of every shape."""

from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from .limits import L

KINDS = [
    *("rising", "falling", "hump", "bathtub", "late start", "early failures"),
    *("short tail", "heavy tail", "cluster", "gap"),
]


def sized(shape, size=3):
    """Return log rates that sum to 0, with this expected log likelihood ratio if true."""
    g = unit(shape)

    def excess(scale):
        return g.size * np.log1p(np.expm1(-scale * g).mean()) - size

    return g * optimize.brentq(excess, 0.1, 20, xtol=1e-15)


def unit(values):
    """Return the values centred, and scaled to a norm of 1."""
    values = values - values.mean()
    return values / np.sqrt(values @ values)


def block(n, start, stop):
    """Return the fraction of each spacing that lies between two ranks."""
    i = np.arange(n)
    return np.maximum(np.minimum(i + 1, stop) - np.maximum(i, start), 0)


def smooth(n, degrees):
    steps = min(n, 24)
    shares = [Fraction(s**3, s**3 + (steps - s) ** 3) for s in range(steps + 1)]
    ends = [s + int((n - steps) * share + Fraction(1, 2)) for s, share in enumerate(shares)]
    middle = np.concatenate([np.full(b - a, (a + b) / 2) for a, b in pairwise(ends)])
    time = -np.log1p(-middle / (n + 0.5))
    log_time, time = unit(np.log(time)), unit(time)
    trend, bend = unit(log_time + time), unit(log_time - time)
    return [np.cos(angle) * trend + np.sin(angle) * bend for angle in np.radians(degrees)]


def tail(n, missing):
    """Return the log rates if `missing` more units were at risk, in the last 64 spacings.

    The number at risk is taken at the middle of its run: 1, 2, 3-4, 5-8, ... 33-64.
    """
    most = 2 ** np.ceil(np.log2(np.arange(n, 0, -1)))
    left = (most // 2 + 1 + most) / 2
    return np.where(most <= 64, np.log1p(missing / left), 0)


class Shape(NamedTuple):
    kind: str
    weight: float
    log_rates: np.ndarray
    # Its length, if it is a block at the start.
    opening: float = np.inf


@lru_cache(maxsize=8)
def shapes(n):
    """Return the shapes, whose weights sum to 1.

    The last is one long spacing, placed as if it were the first.
    """
    rising, first, local = 1 + 10 / n, n / (n + 20), n**2 / (n**2 + 100**2)
    fine = max(n - 24, 0) ** 2 / (max(n - 24, 0) ** 2 + 76**2)
    low, high = np.geomspace(1, n / 3, 5), np.geomspace(2, n / 3, 5)
    fifths = [block(n, j * n / 10, (j + 2) * n / 10) for j in range(1, 8)]

    def family(kind, weight, each):
        return [Shape(kind, weight / len(each), sized(g)) for g in each]

    def openings(kind, weight, sign, lengths):
        each = family(kind, weight, [sign * block(n, 0, c) for c in lengths])
        return [shape._replace(opening=c) for shape, c in zip(each, lengths, strict=True)]

    listed = [
        *family("rising", 0.093 * rising, smooth(n, [-30, 0, 30])),
        *family("falling", 0.108, smooth(n, [150, 180, 210])),
        *family("hump", 0.059, smooth(n, [60, 90, 120])),
        *family("bathtub", 0.020, smooth(n, [240, 270, 300])),
        *openings("late start", 0.382 * first, -1, low[:1]),
        *openings("late start", 0.015, -1, low[1:]),
        *openings("early failures", 0.040, 1, high),
        *family("short tail", 0.070 * local, [tail(n, 4)]),
        *family("short tail", 0.015 * fine, [block(n, n - c, n) for c in high]),
        *family("heavy tail", 0.035 * local, [tail(n, -0.8)]),
        *family("heavy tail", 0.012 * fine, [-block(n, n - c, n) for c in low[1:]]),
        *family("cluster", 0.040 * fine, fifths),
        *family("gap", 0.091 * fine, [-each for each in fifths]),
        Shape("gap", 0.027 * fine, sized(-block(n, 0, 1), 3 + np.log(n))),
    ]
    total = sum(shape.weight for shape in listed)
    return [shape._replace(weight=shape.weight / total) for shape in listed]


def seen_trend(shares, may_turn=True):
    """Name the trend of the mean spacing from the first quarter to the last."""
    ends = (shares.size + 2) // 4
    first, middle, last = map(np.mean, np.split(shares, [ends, -ends]))
    smaller, larger = sorted([first - middle, last - middle], key=abs)
    if may_turn and smaller * larger > 0.10003141 * larger**2:
        return "hump" if larger > 0 else "bathtub"
    return "rising" if first > last else "falling"


def log_evidence(x, first_cell=0):
    """Return the log of each departure's weighted sum of likelihood ratios.

    On a grid, `first_cell` is the number of failures expected in the first cell.
    """
    x, n = np.sort(x), len(x)
    shares = np.arange(n, 0, -1) * np.diff(x, prepend=0) / x.sum()
    *fixed, long = shapes(n)
    # The last shape has a low rate on the longest inner spacing, and 1/n of its weight.
    moved = np.roll(long.log_rates, 1 + shares[1:-1].argmax())
    terms, remaining = {kind: [-np.inf] for kind in KINDS}, 1
    for kind, weight, g, opening in *fixed, Shape("gap", long.weight / n, moved):
        reduced = weight / (1 + (first_cell / opening) ** 2)
        remaining -= weight - reduced
        if weight:
            terms[kind].append(np.log(reduced) - n * np.log1p(shares @ np.expm1(g)))
    share = min(first_cell / n, 1)
    hidden = L.MAX_HIDDEN_EVIDENCE * share / (share + L.HALF_HIDDEN_FRACTION)
    name = seen_trend(shares)
    for kind in {"hump", "bathtub"} - {name}:
        terms[seen_trend(shares, False)] += terms[kind]
        terms[kind] = [-np.inf]
    each = np.array([special.logsumexp(terms[kind]) for kind in KINDS])
    return each + hidden - L.REWEIGHTING_POWER * np.log(remaining)


def statistic(x, first_cell=0):
    return special.logsumexp(log_evidence(x, first_cell))
