"""Coverage of the bounds for the Weibull shape, and the level of its test of equivalence.

Lifetimes have a scale of 1. Only samples with ten failures or more are counted. A
figure is judged with three standard errors of leeway.
"""

import argparse
import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import report

import exponentiality as ex

from .field import found_at
from .recording import CONVENTIONS, rounded

SHAPES = 0.7, 1.0, 2.0
FAILURES = 12, 40, 400, 4000
LEAST_COVERED, MOST_COVERED = 0.93, 0.97
MOST_SHOWN = 0.055
SCANT = report.Limit("a dozen failures may all come after the last survivor", least=0.855)
WIDE = report.Limit("the bounds span the conventions of rounding", most=0.995)
MISREAD = report.Limit("a wrong convention may win by chance", most=0.095)
BLURRED_ENTRY = report.Limit("entries that are differences are blurred too", most=0.11)


class Design(NamedTuple):
    censoring: str = "none"
    entry: str = "none"
    # Of a grid; or the inspections, as their number and whether all units share them.
    step: float = 0
    convention: str = ""
    stated: bool = False
    visits: int = 0
    shared: bool = False

    def __str__(self) -> str:
        parts = [f"{name}: {getattr(self, name)}" for name in ("censoring", "entry")]
        parts = [part for part in parts if not part.endswith("none")]
        if self.step:
            said = "stated" if self.stated else "found"
            parts.append(f"step {self.step}, {self.convention}, {said}")
        if self.visits:
            parts.append(f"{self.visits} {'shared' if self.shared else 'own'} inspections")
        return "; ".join(parts) or "complete"


CENSORING = "early stop", "stop", "late stop", "uniform", "exponential"
ENTRIES = "uniform", "threshold", "first"
# The age of Type I censoring, as its cumulative hazard.
STOPS = {"early stop": 0.2, "stop": 0.9, "late stop": 2.3}
DESIGNS = [
    *(Design(censoring) for censoring in ("none", *CENSORING)),
    *itertools.starmap(Design, itertools.product(("none", "stop", "uniform"), ENTRIES)),
    *(Design(visits=visits, shared=True) for visits in (3, 6, 18)),
    *(Design(visits=visits) for visits in (1, 3, 6)),
    *(
        Design(censoring, entry, step, convention, stated)
        for stated in (True, False)
        for censoring, entry, step in (
            ("none", "none", 0.02),
            ("none", "none", 0.25),
            ("stop", "none", 0.1),
            ("uniform", "none", 0.1),
            ("uniform", "uniform", 0.1),
            ("none", "threshold", 0.1),
        )
        for convention in CONVENTIONS
    ),
]


def draw(
    rng: np.random.Generator, design: Design, shape: float, size: tuple[int, int]
) -> ex.LifeData:
    start = {"none": 0.0, "uniform": rng.uniform(0, 1, size)}.get(design.entry, 0.3)
    life = (start**shape + rng.exponential(size=size)) ** (1 / shape)
    if design.visits:
        visits = np.arange(1, design.visits + 1) * 1.5 / design.visits
        visits = visits if design.shared else rng.uniform(0, 2.5, (*size, design.visits))
        return ex.LifeData.interval_censored(**found_at(life, visits))
    limit: Any = np.inf
    if design.censoring in STOPS:
        limit = np.max(start) + STOPS[design.censoring] ** (1 / shape)
        limit = math.ceil(limit / design.step) * design.step if design.step else limit
    elif design.censoring == "uniform":
        limit = start + rng.uniform(0, 3, size)
    elif design.censoring == "exponential":
        limit = start + rng.exponential(size=size)
    time, event, said = np.minimum(life, limit), life <= limit, {}
    if design.step:
        phase = rng.random(size)
        time = rounded(time / design.step, design.convention, phase)
        if design.censoring in STOPS:
            time = np.where(event, time, round(limit / design.step))
        start = np.round(start / design.step, 9)
        start = rounded(start, design.convention, phase) if np.ndim(start) else start
        said = {"resolution": 1, "rounding": design.convention} if design.stated else {}
    entry = {"none": None, "first": "first"}.get(design.entry, start)
    return ex.LifeData(time, event, entry=entry, **said)


def fitted(design: Design, shape: float, failures: int, samples: int) -> ex.WeibullFit:
    rng = np.random.default_rng([DESIGNS.index(design), failures, int(10 * shape)])
    share = ex.fit(draw(rng, design, shape, (1, 10_000)), axis=1).n_events[0] / 10_000
    data = draw(rng, design, shape, (samples, round(failures / share)))
    return ex.weibull_shape(data, axis=1)


def measure(design: Design, failures: int, shape: float) -> tuple[float, float, int]:
    """The coverage of 95% bounds, the share shown to be equivalent at 5% with the shape at
    the margin, and the samples counted. A result of NaN does not cover."""
    fit = fitted(design, shape, failures, min(4000, 1_000_000 // failures))
    counted = fit.n_events >= 10
    low, high = fit.confidence_interval()
    covered = ((low < shape) & (shape < high))[counted]
    shown = fit.equivalence(max(shape, 1 / shape))[counted] < 0.05 if shape != 1 else 0
    return covered.mean(), np.mean(shown), covered.size


def judge(design: Design, covered: float, shown: float, samples: int) -> list[str]:
    noise = 3 * math.sqrt(0.05 * 0.95 / samples)
    narrow = SCANT if design.visits == 1 else None
    unknown = design.step > 0 and not design.stated
    # Even a stated rounding may have come before a threshold or after it.
    misread = MISREAD if unknown or (design.step and design.entry == "threshold") else None
    if design.convention == "difference" and design.entry == "uniform":
        misread = BLURRED_ENTRY
    return [
        report.verdict(covered > LEAST_COVERED - noise, str(design), narrow, covered),
        report.verdict(
            covered < MOST_COVERED + noise, str(design), WIDE if unknown else None, covered
        ),
        report.verdict(shown < MOST_SHOWN + noise, str(design), misread, shown),
    ]


def coverage(args: argparse.Namespace) -> None:
    sizes = (f"{failures:,} failures" for failures in FAILURES)
    report.header("Coverage, over the shapes", "Design", *sizes, "Most shown", "")
    with ThreadPoolExecutor(args.workers) as pool:
        for design in DESIGNS:
            cells = itertools.product([design], FAILURES, SHAPES)
            found = list(pool.map(lambda cell: measure(*cell), cells))
            covered, shown, samples = np.transpose(found).reshape(3, -1, len(SHAPES))
            report.row(
                design,
                *(f"{each.min():.1%} to {each.max():.1%}" for each in covered),
                f"{shown[samples > 1000].max():.1%}",
                report.summary([text for each in found for text in judge(design, *each)]),
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=2)
    report.run_parts(parser, coverage)
