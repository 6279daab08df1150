"""Slow statistics written straight from their definitions, to check the kernels."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy import integrate, optimize, stats

from .hazard import statistic as hazard_statistic


def scaled(x):
    """Return the sorted sample over its mean."""
    return np.sort(x) / np.mean(x)


def ranks(x):
    return np.arange(1, len(x) + 1)


def spacings(x):
    """Return the normalised spacings."""
    return (len(x) - ranks(x) + 1) * np.diff(np.sort(x), prepend=0)


def fitted_cdf(x):
    return -np.expm1(-scaled(x))


def midpoints(x):
    return (ranks(x) - 0.5) / len(x)


def pairs(x):
    return np.meshgrid(scaled(x), scaled(x))


def exceeds(a, b):
    """Return 1 if a > b, a half if they are tied, and otherwise 0."""
    return 0.5 if math.isclose(a, b, rel_tol=1e-12) else float(a > b)


def ndse(x):
    triples = np.array(list(itertools.combinations(x, 3)))
    return np.mean(triples.mean(axis=1) - 3 * triples.min(axis=1)) / np.mean(x)


def nbu2(x, scale=None):
    y, n = x / (scale or np.mean(x)), len(x)
    e = np.exp(-y)
    return n / (n - 1) * (np.mean(y * e) + e.mean() ** 2 - e.mean())


def cre(x):
    return np.mean(scaled(x) * np.exp(-scaled(x)))


def ckl(x):
    y, p = scaled(x), 1 - ranks(x)[:-1] / len(x)
    return 1 + np.sum(p * np.log(p) * np.diff(y)) / (np.mean(y**2) / 2)


def cramervonmises(x):
    return 1 / (12 * len(x)) + np.sum((fitted_cdf(x) - midpoints(x)) ** 2)


def edf_gaps(x):
    u, i, n = fitted_cdf(x), ranks(x), len(x)
    return np.maximum(abs(u - i / n), abs(u - (i - 1) / n))


def finkelstein_schafer(x):
    return edf_gaps(x).sum()


def lilliefors(x):
    return edf_gaps(x).max()


def klc(x, window=None):
    n = len(x)
    m = window or min(int(math.sqrt(n) + 0.5), (n - 1) // 2)
    padded, offsets = np.pad(np.sort(x), m, mode="edge"), np.arange(-m, m + 1)
    entropy = 0
    for i in range(n):
        near = padded[i : i + 2 * m + 1] - padded[i]
        centred = near - near.mean()
        entropy -= np.log(centred @ offsets / (n * (centred @ centred))) / n
    return np.exp(entropy - 1) / np.mean(x)


def anderson(x):
    terms = np.log(fitted_cdf(x)) - scaled(x)[::-1]
    return -len(x) - np.mean((2 * ranks(x) - 1) * terms)


def frosini(x):
    return np.sum(abs(fitted_cdf(x) - midpoints(x))) / np.sqrt(len(x))


def kimber_michael(x):
    angles = np.arctan2(np.sqrt(fitted_cdf(x)), np.exp(-scaled(x) / 2))
    return 2 / np.pi * np.max(abs(angles - np.arcsin(np.sqrt(midpoints(x)))))


def greenwood(x):
    return np.sum(x**2) / np.sum(x) ** 2


def shapiro_wilk(x):
    excess = x - x.min()
    return excess.mean() ** 2 / ((len(x) - 1) * excess.var())


def gini(x):
    a, b = pairs(x)
    return abs(a - b).sum() / (2 * len(x) * (len(x) - 1))


def gnedenko(x):
    d, r = spacings(x), len(x) // 2
    return d[:r].mean() / d[r:].mean()


def harris(x):
    d, r = spacings(x), round(len(x) / 4)
    return np.r_[d[:r], d[-r:]].mean() / d[r:-r].mean()


def kochar(x):
    v = 1 - ranks(x) / (len(x) + 1)
    scores = 2 * v * (1 - np.log(v)) - 1
    return np.sqrt(108 * len(x) / 17) * np.mean(scores * scaled(x))


def lorenz(x, p=0.5):
    return np.sort(x)[: int(len(x) * Fraction(str(p)))].sum() / x.sum()


def epstein(x):
    d, n = spacings(x), len(x)
    return 2 * n * (np.log(d.mean()) - np.log(d).mean()) / (1 + (n + 1) / (6 * n))


def pietra(x):
    return np.mean(abs(scaled(x) - 1)) / 2


def moran(x):
    return np.euler_gamma + np.mean(np.log(scaled(x)))


def cox_oakes(x):
    return len(x) + np.sum((1 - scaled(x)) * np.log(scaled(x)))


def weibull_lr(x):
    if x.min() == 0 or x.min() == x.max():
        return np.nan
    logs = np.log(x / x.max())

    def score(log_k):
        k = np.exp(log_k)
        return 1 / k + logs.mean() - np.average(logs, weights=np.exp(k * logs))

    k = np.exp(optimize.brentq(score, -20, 50, xtol=1e-14))
    profile = np.log(k) - np.log(np.mean(np.exp(k * logs))) + (k - 1) * logs.mean()
    return 2 * len(x) * (profile - np.log(scaled(x)[-1]))


def epps_pulley(x):
    return np.sqrt(48 * len(x)) * (np.mean(np.exp(-scaled(x))) - 0.5)


def baringhaus_henze(x, a=1):
    j, k = pairs(x)
    h = j + k + a
    terms = (1 - j) * (1 - k) / h + (2 * j * k - j - k) / h**2 + 2 * j * k / h**3
    return len(x) * terms.mean()


def henze_meintanis(x, a=1):
    j, k = pairs(x)
    d, p = j - k, j + k
    terms = 1 / (a**2 + d**2) - 1 / (a**2 + p**2) - 4 * p / (a**2 + p**2) ** 2
    terms += sum((2 * a**2 - 6 * z**2) / (a**2 + z**2) ** 3 for z in (d, p))
    return a * len(x) / 2 * terms.mean()


def mean_residual_life(x):
    low, high = np.minimum(*pairs(x)), np.maximum(*pairs(x))
    near, far = np.exp(-low), np.exp(-high)
    return len(x) * np.mean(2 - 3 * near - 2 * low * (near + far) + 2 * far)


def klar(x, a=1):
    y = scaled(x)

    def integrand(t):
        excess = np.maximum(y - t[:, None], 0).mean(axis=1)
        return (excess - np.exp(-t)) ** 2 * np.exp(-a * t)

    edges = itertools.pairwise(np.r_[0, y])
    inside = sum(integrate.fixed_quad(integrand, *edge, n=60)[0] for edge in edges)
    return len(x) * a**3 * (inside + np.exp(-(a + 2) * y[-1]) / (a + 2))


def deshpande(x, b=0.44):
    return np.mean([exceeds(u, b * v) for u, v in itertools.permutations(x, 2)])


def hollander_proschan(x):
    return np.mean([exceeds(u, v + w) for u, v, w in itertools.permutations(x, 3)])


def zhang(x):
    u, i = fitted_cdf(x), ranks(x)
    return np.sum(scaled(x) / (i - 0.5) - np.log(u) / (len(x) - i + 0.5))


def ttt(x):
    shares, i, n = np.cumsum(spacings(x)) / np.sum(x), ranks(x), len(x)
    return np.sqrt(n) * np.maximum(i / n - shares, shares - (i - 1) / n).max()


def changepoint_ratios(x):
    """Return the statistic for a change after each failure but the last."""
    gaps, k, n = spacings(x), ranks(x)[:-1], len(x)
    before, after = np.cumsum(gaps)[:-1], np.cumsum(gaps[::-1])[-2::-1]
    fitted = k * np.log(k / before) + (n - k) * np.log((n - k) / after)
    return 2 * (fitted - n * np.log(n / np.sum(x)))


def changepoint(x):
    return changepoint_ratios(x).max()


def kuiper(x):
    u, i, n = fitted_cdf(x), ranks(x), len(x)
    return np.max(i / n - u) + np.max(u - (i - 1) / n)


def watson(x):
    return cramervonmises(x) - len(x) * (fitted_cdf(x).mean() - 0.5) ** 2


def vasicek(x, window=None):
    n = len(x)
    m = window or min(int(math.sqrt(n) + 0.5), (n - 1) // 2)
    padded = np.pad(np.sort(x), m, mode="edge")
    gaps = padded[2 * m :] - padded[: -2 * m]
    return (
        np.exp(np.mean(np.log(n * gaps / (2 * m))) - 1) / np.mean(x)
        if gaps.all()
        else np.nan
    )


def jackson(x):
    return np.mean(np.cumsum(1 / ranks(x)[::-1]) * scaled(x))


def dmrl(x):
    i, n = ranks(x), len(x)
    c = 4 * i**3 / 3 - 4 * n * i**2 + 3 * n**2 * i - n**3 / 2 + n**2 / 2 - i**2 / 2 + i / 6
    return np.sqrt(210 * n) * (c @ scaled(x)) / n**4


def klefsjo(x, against="ifr"):
    i, n = ranks(x), len(x)
    if against == "ifr":
        d = np.sqrt(7560 / n**7) * (n + 1) * i * (n + 1 - i) * (n + 1 - 2 * i)
    else:
        d = 2 * i**3 - 3 * i**2 + i * (1 - 3 * n - 3 * n**2) + n * (n + 1) * (n + 2)
        d = np.sqrt(210 / n**5) * d
    return d @ spacings(x) / (6 * np.sum(x))


def proschan_pyke(x):
    d = spacings(x)
    return sum((np.sign(d[:j] - d[j]) + 1).sum() for j in range(len(x))) / 2


def hegazy_green(x, power=1):
    return np.mean(abs(scaled(x) + np.log(1 - ranks(x) / (len(x) + 1))) ** power)


def patwardhan(x):
    return len(x) * (len(x) + 1) * greenwood(spacings(x))


def wong_wong(x):
    return x.max() / x.min()


def atkinson(x, p=0.99):
    moment = np.mean(scaled(x) ** p)
    if np.isinf(moment):
        return np.nan
    return np.sqrt(len(x)) * (moment ** (1 / p) - math.gamma(1 + p) ** (1 / p))


def ordered(time, event):
    order = np.lexsort((1 - np.asarray(event, int), time))
    return np.asarray(time, float)[order], np.asarray(event, bool)[order]


def total_time_on_test(time, event, entry=0):
    """Return the complete sample whose normalised spacings are the times on test."""
    ends = sorted(time[event])
    if time.max() > ends[-1]:
        ends.append(time.max())
    totals = [np.maximum(np.minimum(time, t) - entry, 0).sum() for t in ends]
    return np.cumsum(np.diff(totals, prepend=0) / np.arange(len(totals), 0, -1))


def interval_log_likelihood(low, high, entry, scale, shape=1):
    law = stats.weibull_min(shape, scale=scale)
    seen = np.where(low == high, law.pdf(low), law.sf(low) - law.sf(high))
    return np.sum(np.log(seen) - law.logsf(entry))


def ipcw_weights(time, event):
    def censoring_survival_before(t):
        survival = 1.0
        for c in np.unique(time[~event & (time < t)]):
            at_risk = np.sum(time >= c) - np.sum(event & (time == c))
            survival *= 1 - np.sum(~event & (time == c)) / at_risk
        return survival

    return event / np.array([censoring_survival_before(t) for t in time])


def hazard(x):
    return hazard_statistic(x)


def ndse_ipcw(time, event):
    w = ipcw_weights(time, event)
    triples = np.array(list(itertools.combinations(range(len(time)), 3)))
    kernel = time[triples].mean(axis=1) - 3 * time[triples].min(axis=1)
    return np.mean(w[triples].prod(axis=1) * kernel) / np.mean(w * time)


def ndse_ipcw_z(time, event):
    z, event = ordered(time, event)
    n, w = len(z), ipcw_weights(z, event)
    y, at_risk = z / np.mean(w * z), np.arange(n, 0, -1)
    wf = w * (y + 4.5 * np.exp(-2 * y) - 2.5)
    g = ~event * np.array([wf[i + 1 :].sum() for i in range(n)]) / at_risk
    v = wf + g - np.cumsum(g / at_risk)
    return ndse_ipcw(z, event) * np.sqrt(n / v.var(ddof=1))


def nbu2_kaplan_meier(time, event):
    y = time * event.sum() / time.sum()
    mass = ipcw_weights(time, event) / len(time)
    q = (1 - mass.sum()) * np.exp(-y.max())
    a = mass @ np.exp(-y) + q / 2
    return mass @ (y * np.exp(-y)) + q * (y.max() / 2 + 0.25) + a**2 - a


def nbu2_double_sum(time, event):
    z, event = ordered(time, event)
    n, y = len(z), z * event.sum() / z.sum()
    s = np.cumprod(np.r_[1, 1 - event / np.arange(n, 0, -1)])[:-1]
    dy = np.diff(y, prepend=0)
    w, v = np.exp(-y) * dy, np.r_[0, np.cumsum(s * dy)]
    total = (1 + w @ s) * (w @ v[:-1])
    for i in range(n):
        for j in range(n):
            total -= w[i] * w[j] * v[np.sum(z <= (z[i] + z[j]) * (1 + 1e-12))]
    return total


def dither(time, event, rounding, uniform):
    """Impute rounded failures, for a step of 1 and censoring beyond every interval."""
    high = time + {"nearest": 0.5, "down": 1, "up": 0}[rounding]
    low = np.where(event, np.maximum(high - 1, 0), time)
    width = (high - low)[event]
    rate = optimize.brentq(
        lambda rate: np.sum(width / np.expm1(rate * width)) - max(low.sum(), 0.5),
        1e-6,
        100,
        xtol=1e-300,
    )
    law = stats.truncexpon(rate * width, low[event], 1 / rate)
    imputed = time.astype(float)
    imputed[event] = law.ppf(uniform[event])
    return imputed
