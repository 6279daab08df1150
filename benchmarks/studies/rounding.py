"""The level of every test on rounded data, after `dither`."""

import warnings

import numpy as np
import report

import exponentiality as ex

N, STEP, SAMPLES = 500, 0.25, 10_000
ROUNDINGS = {"nearest": np.round, "down": np.floor, "up": np.ceil}


def level(name: str, x: np.ndarray) -> float:
    return np.mean(ex.TESTS[name](x, axis=1).pvalue <= 0.05)


def main() -> None:
    report.header(
        f"Rejected at 5%: n = {N}, rounded to {STEP} of the mean",
        *[
            "Rounding",
            "Cramer-von Mises, as rounded",
            "Dithered",
            "All tests, dithered",
            "",
        ],
    )
    rng = np.random.default_rng(0)
    for rounding, to_grid in ROUNDINGS.items():
        rounded = STEP * to_grid(rng.exponential(size=(SAMPLES, N)) / STEP)
        with warnings.catch_warnings(action="ignore", category=ex.TiesWarning):
            before = level("cramervonmises_test", rounded)
        spread = ex.dither(rounded, STEP, rounding=rounding, axis=1, rng=rng)
        after = {name: level(name, spread) for name in ex.TESTS}
        low, high = min(after.values()), max(after.values())
        report.row(
            rounding,
            f"{before:.1%}",
            f"{after['cramervonmises_test']:.1%}",
            f"{low:.1%} to {high:.1%}",
            report.verdict(low >= 0.035 and high <= 0.065, rounding),
        )
    report.finish()


if __name__ == "__main__":
    main()
