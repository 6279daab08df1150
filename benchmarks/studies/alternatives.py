"""Lifetime laws that are not exponential, as functions of a generator and a shape."""

import numpy as np

import exponentiality as ex

# The omnibus test's components, and the hazard test's weights, were chosen on these.
DESIGN = {
    "Weibull(0.8)": lambda r, s: r.weibull(0.8, s),
    "Weibull(1.4)": lambda r, s: r.weibull(1.4, s),
    "Gamma(0.5)": lambda r, s: r.gamma(0.5, size=s),
    "Gamma(2)": lambda r, s: r.gamma(2, size=s),
    "Lognormal(0.8)": lambda r, s: r.lognormal(0, 0.8, s),
    "Lognormal(1)": lambda r, s: r.lognormal(0, 1, s),
    "Lognormal(1.5)": lambda r, s: r.lognormal(0, 1.5, s),
    "Half-normal": lambda r, s: np.abs(r.normal(size=s)),
    "Uniform": lambda r, s: r.random(s),
    "Linear rate(2)": lambda r, s: linear_failure_rate(r, s, 2),
    "Chen(0.5)": lambda r, s: np.log1p(r.exponential(size=s) / 2) ** 2,
    "Lomax(3)": lambda r, s: r.pareto(3, s),
    "Beta(0.5, 1)": lambda r, s: r.beta(0.5, 1, s),
    "0.2 + Exp(1)": lambda r, s: 0.2 + r.exponential(size=s),
}

# These played no part in the choice.
HELD_OUT = {
    "Weibull(0.65)": lambda r, s: r.weibull(0.65, s),
    "Gamma(1.6)": lambda r, s: r.gamma(1.6, size=s),
    "Log-logistic(2)": lambda r, s: np.exp(r.logistic(size=s) / 2),
    "Inverse Gaussian(1)": lambda r, s: r.wald(1, 1, s),
    "Gompertz(1)": lambda r, s: np.log1p(r.exponential(size=s)),
    "Chen(0.8)": lambda r, s: np.log1p(r.exponential(size=s) / 2) ** 1.25,
    "Half-Cauchy": lambda r, s: np.abs(r.standard_cauchy(s)),
    "Beta(1, 2)": lambda r, s: r.beta(1, 2, s),
    "Two rates": lambda r, s: r.exponential(np.where(r.random(s) < 0.5, 1, 4)),
    "Early failures": lambda r, s: r.exponential(np.where(r.random(s) < 0.15, 0.02, 1)),
    "Bathtub": lambda r, s: np.minimum(4 * r.weibull(0.5, s), r.weibull(4, s)),
    "Truncated at 2": lambda r, s: r.exponential(size=s) % 2,
}

# For each law, its kind of departure, and then any other names that are true of its rate.
# A late start needs a rate that begins at 0, or far below its later level; a short tail,
# one that ends far above; early failures and a heavy tail, the reverse.
RISING = "rising", "late start", "short tail"
FALLING = "falling", "early failures", "heavy tail"
HUMP = "hump", "late start", "heavy tail"
BATHTUB = "bathtub", "early failures", "short tail"
NAMES = {
    **dict.fromkeys(("Weibull(0.8)", "Weibull(0.65)"), FALLING),
    **dict.fromkeys(("Gamma(0.5)", "Chen(0.5)"), ("falling", "early failures")),
    **dict.fromkeys(("Lomax(3)", "Two rates"), ("falling", "heavy tail")),
    **dict.fromkeys(("Lognormal(1.5)", "Half-Cauchy"), ("falling", "heavy tail", "hump")),
    "Weibull(1.4)": RISING,
    **dict.fromkeys(("Gamma(2)", "Gamma(1.6)"), ("rising", "late start")),
    **dict.fromkeys(
        ("Half-normal", "Uniform", "Linear rate(2)", "Gompertz(1)", "Beta(1, 2)"),
        ("rising", "short tail"),
    ),
    **dict.fromkeys(
        ("Lognormal(0.8)", "Lognormal(1)", "Log-logistic(2)", "Inverse Gaussian(1)"), HUMP
    ),
    **dict.fromkeys(("Beta(0.5, 1)", "Chen(0.8)", "Bathtub"), BATHTUB),
    "0.2 + Exp(1)": ("late start",),
    "Early failures": ("early failures", "falling"),
    "Truncated at 2": ("short tail", "rising"),
}


def linear_failure_rate(rng: np.random.Generator, shape: tuple, slope: float) -> np.ndarray:
    return (np.sqrt(1 + 2 * slope * rng.exponential(size=shape)) - 1) / slope


def pvalues(names: list[str], laws: dict, n: int, count: int, seed: int) -> np.ndarray:
    """Indexed by test, law and sample."""
    rng = np.random.default_rng([seed, n])
    x = np.array([draw(rng, (count, n)) for draw in laws.values()])
    return np.array([ex.TESTS[name](x, axis=2).pvalue for name in names], np.float32)


def powers(names: list[str], laws: dict, n: int) -> np.ndarray:
    """At 5%, indexed by test and law."""
    return (pvalues(names, laws, n, 40_000, 3) <= 0.05).mean(axis=2)
