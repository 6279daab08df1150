"""What a call met in its samples, and the warnings that say so: one of each kind."""

from dataclasses import dataclass

from exponentiality._core.batch_portable import Reducer
from exponentiality._notices import Notify, SmallSampleWarning, TiesWarning

from .declaration import Bootstrapped
from .request import Request

# With more, every test holds its level in benchmarks/studies/censoring.py.
FEW_SURVIVORS = 15

TIES_ADVICE = (
    "If the times were rounded, pass `LifeData(x, resolution=step)` with the coarsest "
    "step in them (30.44 for months in days), and its `rounding` if you know it. "
    "`resolution=0` takes them as exact."
)


@dataclass
class Findings:
    too_small: bool = False
    undefined: bool = False
    unexplained_ties: bool = False
    few_survivors: bool = False
    heavily_censored: bool = False
    intervals: bool = False
    wide_intervals: bool = False
    few_intervals: bool = False

    def note(self, found: Reducer) -> None:
        # Threads only ever set these flags, so none can undo another's finding.
        for name, seen in (
            ("too_small", found.too_small),
            ("unexplained_ties", found.unexplained),
            ("few_survivors", found.fewest_survivors <= FEW_SURVIVORS),
            ("intervals", found.any_intervals),
            ("wide_intervals", found.wide_intervals),
            ("few_intervals", found.few_intervals),
        ):
            if seen:
                setattr(self, name, True)

    def report(self, request: Request, has_events: bool, notify: Notify) -> None:
        declaration = request.declaration
        name = f"{declaration.name}_test"
        if self.too_small:
            what = "failures" if has_events else "observations"
            notify(
                f"{name} needs at least {declaration.minimum} {what}, and a time above "
                "zero. The result is NaN for each sample that falls short.",
                SmallSampleWarning,
            )
        problems = []
        if self.undefined:
            subject, outcome = name, "the result is NaN"
            if declaration.component_names:
                subject, outcome = f"A component of {name}", "it is left out"
            problems.append(
                f"{subject} is undefined for a sample with {declaration.undefined_by}, "
                f"so {outcome} there."
            )
        if self.unexplained_ties:
            problems.append(
                "A sample has ties that no regular grid explains, or too few distinct "
                "values to show its grid, so its p-value may be too small."
            )
        if problems:
            notify(" ".join([*problems, TIES_ADVICE]), TiesWarning)
        if self.few_survivors and request.biased_by_stopping:
            notify(
                f"The level of {name} is approximate for a study stopped at a set time, or "
                f"at its last inspections, with {FEW_SURVIVORS} or fewer units still "
                "running: at 5%, it may reject 3% to 9% of exponential samples. "
                "`omnibus_test` and the two-sided tests hold their level there.",
                RuntimeWarning,
            )
        if self.heavily_censored and isinstance(declaration, Bootstrapped):
            notify(
                f"The level of {name} is unreliable with this bootstrap when more than "
                f"{declaration.most_censored:.0%} of a sample is censored. Prefer "
                "censoring='ttt'.",
                RuntimeWarning,
            )
        if self.few_intervals:
            notify(
                f"The level of {name} is approximate for a sample with so few failures, in "
                "so few or such wide intervals.",
                RuntimeWarning,
            )
        if self.wide_intervals:
            notify(
                f"The intervals of a sample are so wide that {name} keeps under half of "
                "the power of `weibull_lr_test`, which uses their own likelihood.",
                RuntimeWarning,
            )
