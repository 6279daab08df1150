"""Far tails of the two quadratic statistics in large samples, by importance sampling.

The spacings are drawn from a mixture of laws, each with its rates tilted in a direction
that moves the statistic. Any mixture gives an unbiased tail, and a good one little noise.
"""

import numpy as np
from scipy import special

import exponentiality as ex
from exponentiality._engine.declaration import Declaration


def directions(influences: np.ndarray, y: np.ndarray) -> np.ndarray:
    """How the sum of each row's function over a sample near y moves with each spacing."""
    slopes = np.gradient(influences, y, axis=1)
    moves = np.cumsum(slopes[:, ::-1], axis=1)[:, ::-1] / np.arange(y.size, 0, -1)
    return moves - moves.mean(axis=1, keepdims=True)


def tilts(declaration: Declaration, n: int, side: int, rng: np.random.Generator):
    """A row for each law of the mixture: the logs of its spacings' means."""
    y = np.cumsum(1 / np.arange(n, 0, -1))
    if declaration.influence:
        moves = directions(np.array([[declaration.influence(each) for each in y]]), y)
        # The influence function is declared up to a factor, perhaps a negative one.
        shifted = np.cumsum(np.exp(moves[0] / moves.std() / 3) / np.arange(n, 0, -1))
        rise = np.subtract(*statistics(declaration, np.array([shifted, y])))
        unit = side * np.sign(rise) * moves / np.linalg.norm(moves)
        return np.array([[3.7], [4.5], [4.8], [5.0], [5.9]]) * unit
    # Henze and Meintanis' statistic is a weighted sum of squares, of these functions.
    t = np.linspace(0.05, 16, 320)[:, None]
    moves = directions((np.sin(t * y) - t * np.cos(t * y)) * np.exp(-t / 2), y)
    _, sizes, axes = np.linalg.svd(moves, full_matrices=False)
    axes, shares = axes[:8], (sizes[:8] / sizes[0]) ** 2
    radius = rng.uniform(3.6, 6, (400, 1))
    # Far out the first axis leads, and each other keeps this much variance to spare.
    mix = rng.normal(size=(400, 8)) * np.sqrt(np.minimum(shares / (1.001 - shares), 9))
    mix[:, 0] = rng.choice([-1, 1], 400) * radius[:, 0]
    return (radius * mix / np.linalg.norm(mix, axis=1, keepdims=True)) @ axes


def statistics(declaration: Declaration, x: np.ndarray) -> np.ndarray:
    test = ex.TESTS[f"{declaration.name}_test"]
    return test(ex.LifeData(x, resolution=0), axis=1).statistic


def tail(declaration: Declaration, n: int, side: int, count: int):
    """Values of the statistic, outward, with their tails and the relative error."""
    rng = np.random.default_rng([3, n, count, side + 1])
    log_means = tilts(declaration, n, side, rng)
    values, weights = [], []
    for _ in range(count // 100):
        means = np.exp(rng.choice(log_means, 100))
        spacings = means * rng.exponential(size=(100, n))
        ratios = spacings @ -np.expm1(-log_means).T - log_means.sum(axis=1)
        weights.append(len(log_means) * np.exp(-special.logsumexp(ratios, axis=1)) / count)
        x = np.cumsum(spacings / np.arange(n, 0, -1), axis=1)
        values.append(statistics(declaration, x))
    t, weight = np.concatenate(values), np.concatenate(weights)
    inward = np.argsort(-side * t)
    tails, squares = np.cumsum(weight[inward]), np.cumsum(weight[inward] ** 2)
    return t[inward][::-1], tails[::-1], (np.sqrt(squares) / tails)[::-1]
