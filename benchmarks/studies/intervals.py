"""Coverage of the measures' 95% intervals, beside that of the normal interval."""

import argparse
import itertools

import numpy as np
import report
from scipy import integrate, special, stats

from exponentiality import measures

MEASURES = {
    measures.cumulative_residual_entropy: special.entr,
    measures.cumulative_entropy: lambda s: special.entr(1 - s),
    measures.cumulative_residual_extropy: lambda s: -(s**2) / 2,
}
LAWS = {"Exponential": stats.expon(), "Weibull(2)": stats.weibull_min(2)}
# The target. The intervals are a little wide by design, but must not always cover.
LEAST, MOST = 0.95, 0.98
# A share may pass a target by this many standard errors.
NOISE = 3.5


def on_target(share: float, count: int) -> bool:
    low, high = (NOISE * np.sqrt(end * (1 - end) / count) for end in (LEAST, MOST))
    return bool(LEAST - low <= share <= MOST + high)


def coverage(name: str, n: int, censoring: str, count: int) -> list[str]:
    law, rng = LAWS[name], np.random.default_rng(n)
    life, limit = law.rvs((count, n), random_state=rng), np.inf
    if censoring == "random":
        limit = rng.exponential(3, life.shape)
    # Under Type I censoring the measure can be estimated only up to the study's end.
    horizon = np.inf
    if censoring == "fixed time":
        horizon = limit = law.isf(0.25)
    cells = []
    for measure, phi in MEASURES.items():
        truth = integrate.quad(lambda t, phi=phi: phi(law.sf(t)), 0, horizon)[0]
        found = list(map(measure, np.minimum(life, limit), life <= limit))
        low, high = np.transpose([each.confidence_interval() for each in found])
        normal = [
            abs(each.estimate - truth) <= 1.96 * each.standard_error for each in found
        ]
        share = np.mean((low <= truth) & (truth <= high))
        what = f"{name}, {n}, {censoring}, {measure.__name__}"
        verdict = report.verdict(on_target(share, count), what)
        cells.append(f"{share:.1%} ({np.mean(normal):.1%}) {verdict}")
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--sizes", type=int, nargs="+", default=[50, 1000])
    args = parser.parse_args()
    report.header(
        f"Coverage (target {LEAST:.0%} to {MOST:.0%}), with that of the normal interval",
        *["Law", "n", "Censoring", "Residual entropy", "Entropy", "Residual extropy"],
    )
    for name, n, censoring in itertools.product(
        LAWS, args.sizes, ["none", "random", "fixed time"]
    ):
        if name == "Exponential" or n < 1000:
            report.row(name, n, censoring, *coverage(name, n, censoring, args.samples))
    report.finish()


if __name__ == "__main__":
    main()
