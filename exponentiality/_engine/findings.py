"""What a call met in its samples, and the warnings that say so: one of each kind."""

from collections.abc import Iterator
from dataclasses import dataclass

from exponentiality._input.columns import Recording
from exponentiality._notices import SmallSampleWarning, TiesWarning

from .declaration import Bootstrapped, Combination
from .request import Request


def ties_advice(recording: Recording) -> str:
    """What to do about ties or zeros, for a caller who has already said this much."""
    if recording.step == 0:
        return (
            "The times were taken as exact. If they were rounded, leave `resolution` out, "
            "or pass their step."
        )
    start = "If the times were rounded, pass `LifeData(x, resolution=step)`, and its"
    if not recording.finds_step:
        start = "The stated `resolution` does not fit them. Pass another step, and its"
    return (
        f"{start} `rounding` if you know it. The step is the average distance between the "
        "values on which they pile up, to several digits: 30.44 for months in days, and "
        "0.254 for hundredths of an inch published to 0.1 mm. `resolution=0` takes the "
        "times as exact."
    )


@dataclass
class Findings:
    """The core's `Findings`, in _core/pipeline/call.pxi, and then the engine's."""

    invalid: bool = False
    too_early: bool = False
    zero_rounded_up: bool = False
    straddled: bool = False
    too_small: bool = False
    one_cell: bool = False
    crowded_cells: bool = False
    unexplained_ties: bool = False
    coarse_ties: bool = False
    intervals: bool = False
    wide_intervals: bool = False
    few_intervals: bool = False

    undefined: bool = False
    heavily_censored: bool = False
    ambiguous_rows: bool = False

    @property
    def withholds_an_estimate(self) -> bool:
        return self.crowded_cells or self.ambiguous_rows

    def note(self, found: dict[str, bool]) -> None:
        # Threads only ever set these flags, so none can undo another's finding.
        for name, seen in found.items():
            if seen:
                setattr(self, name, True)

    def concern(self, request: Request) -> bool:
        """Whether they call for an error or a warning."""
        refused = self.invalid or self.too_early or self.zero_rounded_up or self.straddled
        return refused or any(self.warnings(request, Recording(), True))

    def warnings(
        self, request: Request, recording: Recording, has_events: bool
    ) -> Iterator[tuple[str, type[Warning]]]:
        declaration = request.declaration
        name = f"{declaration.name}_test"
        if self.too_small:
            what = "failures" if has_events else "observations"
            yield (
                f"{name} needs at least {declaration.minimum} {what}, and a time above "
                "zero. The result is NaN for each sample that falls short.",
                SmallSampleWarning,
            )
        elif self.one_cell:
            yield (
                "The failures of a sample lie in its first step, or little beyond it, so "
                f"{name} has little to go on, and its level is approximate.",
                SmallSampleWarning,
            )
        problems = []
        if self.undefined:
            subject, outcome = name, "the result is NaN"
            if isinstance(declaration, Combination):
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
            yield (" ".join([*problems, ties_advice(recording)]), TiesWarning)
        if self.heavily_censored and isinstance(declaration, Bootstrapped):
            yield (
                f"The level of {name} is unreliable with this bootstrap when more than "
                f"{declaration.most_censored:.0%} of a sample is censored. Prefer "
                "censoring='ttt'.",
                RuntimeWarning,
            )
        if self.crowded_cells:
            yield (
                f"The level of {name} is approximate where a step is over half the mean, "
                "and most units fail or are censored within one: it is not known how long "
                "they were at risk in it.",
                RuntimeWarning,
            )
        if self.few_intervals:
            yield (
                f"The level of {name} is approximate for a sample with so few failures, in "
                "so few or such wide intervals.",
                RuntimeWarning,
            )
        if self.wide_intervals:
            yield (
                f"The intervals of a sample are so wide that {name} keeps under half of "
                "the power of `weibull_lr_test`, which uses their own likelihood.",
                RuntimeWarning,
            )
