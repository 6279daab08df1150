"""Simulation of the hazard test's statistic on samples too large to draw whole.

Its shapes read the total time on test at about a hundred failures. Between two of those,
the sum of the spacings has a gamma distribution. The longest spacing is drawn independently
of those sums, of which it is a negligible part at these sizes.
"""

import numpy as np
from scipy import special

from exponentiality._core.batch_portable import hazard_shapes
from exponentiality._types import Floats

_AT_ONCE = 2**13


def hazard_replicates(n: int, count: int, seed: int) -> Floats:
    """Return `count` null replicates of the statistic at size n."""
    shapes, pause_jump = hazard_shapes(n)
    weights = np.array([weight for weight, _, _ in shapes])
    edges = sorted({edge for _, _, jumps in shapes for edge in jumps})
    # There is a row for each interval between edges, with each shape's rate there, less 1.
    rates = np.array(
        [[jumps.get(edge, 0) for edge in edges] + [last - 1] for _, last, jumps in shapes]
    )
    rates = rates[:, ::-1].cumsum(axis=1)[:, ::-1].T
    lengths, rng = np.diff([0, *edges, n]), np.random.default_rng([seed, n])

    def draw(size: int) -> Floats:
        sums = rng.standard_gamma(lengths, (size, lengths.size))
        excess = np.einsum("ij,jk->ik", sums, rates)
        excess[:, -1] -= pause_jump * np.log(-np.expm1(np.log(rng.random(size)) / (n - 2)))
        log_ratios = -n * np.log1p(excess / sums.sum(axis=1, keepdims=True))
        return np.asarray(special.logsumexp(log_ratios, axis=1, b=weights))

    starts = range(0, count, _AT_ONCE)
    return np.concatenate([draw(min(_AT_ONCE, count - start)) for start in starts])
