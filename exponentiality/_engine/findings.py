"""What a call met in its samples, and the warnings that say so: one of each kind."""

from collections.abc import Iterator
from dataclasses import dataclass

from exponentiality._input.columns import Recording
from exponentiality._notices import SmallSampleWarning, TiesWarning

from .declaration import Bootstrapped, Combination
from .request import Request


def ties_advice(recording: Recording) -> str:
    """Return what to do about ties or zeros, given what the caller has already said."""
    if recording.step == 0:
        return (
            "The times were taken as exact. If they were rounded, leave `resolution` out, "
            "or pass their step."
        )
    start = "If the times were rounded, pass `LifeData(x, resolution=step)`."
    if not recording.finds_step:
        start = "The stated `resolution` does not fit them: pass another, or leave it out."
    return (
        f"{start} If they were found at inspections, or lie below a detection limit, use "
        "`LifeData.interval_censored`. `resolution=0` takes them as exact."
    )


AMBIGUOUS_TIES = (
    "A sample has ties that no grid explains, or too few distinct values to show its grid"
)
AMBIGUOUS_ROWS = (
    "A sample has late entries and withdrawals on steps of over a third of its mean, and "
    "its follow-up is cut into rows, or lasts about one step. Rows that continue cannot "
    "then be told from units that leave as others enter"
)
ROWS_ADVICE = "Pass one row a unit, or the exact ages at entry."


@dataclass
class Findings:
    """The core's `Findings`, in _core/pipeline/call.pxi, and then the engine's."""

    invalid: bool = False
    too_early: bool = False
    zero_rounded_up: bool = False
    straddled: bool = False
    too_small: bool = False
    crowded_cells: bool = False
    intervals: bool = False
    wide_intervals: bool = False

    undefined: bool = False
    heavily_censored: bool = False
    ambiguous_rows: bool = False
    ambiguous_ties: bool = False

    @property
    def withholds_an_estimate(self) -> bool:
        return self.crowded_cells or self.ambiguous_rows or self.ambiguous_ties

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
        problems = []
        if self.undefined:
            subject, outcome = name, "the result is NaN"
            if isinstance(declaration, Combination):
                subject, outcome = f"A component of {name}", "it is left out"
            problems.append(
                f"{subject} is undefined for a sample with {declaration.undefined_by}, "
                f"so {outcome} there."
            )
        if self.ambiguous_ties:
            problems.append(f"{AMBIGUOUS_TIES}, so its result is NaN.")
        if problems:
            yield (" ".join([*problems, ties_advice(recording)]), TiesWarning)
        if self.heavily_censored and isinstance(declaration, Bootstrapped):
            yield (
                f"The level of {name} is unreliable with this bootstrap when more than "
                f"{declaration.most_censored:.0%} of a sample is censored. Prefer "
                "censoring='ttt'.",
                RuntimeWarning,
            )
        if self.ambiguous_rows:
            yield (f"{AMBIGUOUS_ROWS}, so its result is NaN. {ROWS_ADVICE}", RuntimeWarning)
        if self.crowded_cells:
            yield (
                "A sample's step is over half its mean, and most of its units fail or are "
                "censored within one. Its result is NaN, as it is not known how long they "
                "were at risk in it. Pass the exact censored times, with the `rounding` "
                "and censoring_times='exact'.",
                RuntimeWarning,
            )
        if self.wide_intervals:
            yield (
                f"The intervals of a sample are so wide that {name} keeps under half of "
                "the power of `weibull_lr_test`, which uses their own likelihood.",
                RuntimeWarning,
            )
