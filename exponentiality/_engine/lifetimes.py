"""What all procedures on lifetimes do with the core's diagnostics.

The core reads each record in one way for tests, estimates and plots. It refuses impossible
records, and sets aside the samples that have ambiguous ties or few significant digits.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from exponentiality._core.batch_portable import expanded_width
from exponentiality._input.coercion import any_of
from exponentiality._input.columns import Recording
from exponentiality._input.observations import LEFT_OUT, Observations
from exponentiality._notices import SmallSampleWarning, TiesWarning
from exponentiality._types import Flags, Floats, Integers

from .digits import as_intervals
from .life_tables import LifeTables
from .outcome import Diagnostics, Outcome, SampleDiagnostics
from .procedure import Message, Procedure, R, Task
from .source import Part, Source

# The rows that counts may add to a sample. They take up to 200 bytes each.
MAX_EXPANDED_ROWS = 20_000_000
ZERO_ROUNDED_UP = "A failure at time 0 cannot have been rounded up, or counted inclusively."
AMBIGUOUS_TIES = (
    "A sample has ties that no grid explains, or too few distinct values to show its grid"
)
AMBIGUOUS_ROWS = (
    "A sample has late entries and withdrawals on steps of over a third of its mean, and "
    "its follow-up is cut into rows, or lasts about one step. Rows that continue cannot "
    "then be told from units that leave as others enter"
)
ROWS_ADVICE = "Pass one row a unit, or the exact ages at entry."
_WITHHELD = {
    "ambiguous_rows": f"{AMBIGUOUS_ROWS}, so its result is NaN. {ROWS_ADVICE}",
    "crowded_steps": (
        "A sample's step is over half its mean, and most of its units fail or are "
        "censored within one. Its result is NaN, as it is not known how long they "
        "were at risk in it. Pass the exact censored times, with the `rounding` "
        "and censoring_times='exact'."
    ),
    "unplaced_withdrawals": (
        "Most of a sample's units leave within a step, and many of those were "
        "censored at exact times inside it. Its result is NaN, as it is not known "
        "where those steps begin. Pass `LifeData(x, rounding=...)` as 'up', 'nearest' "
        "or 'down'; or round the censored times as the failures were."
    ),
}
# The diagnostics for which a sample has no result, though it is large enough.
WITHHOLDING = frozenset({"ambiguous_ties", *_WITHHELD})


class SecondPass(NamedTuple):
    """The samples with few significant digits, and their outcome as intervals."""

    samples: Integers
    outcome: Outcome
    widest_step: Floats


class OnLifetimes(Procedure[R]):
    """A procedure whose samples the core reads by the rules of recording."""

    @abstractmethod
    def compute_part(self, task: Task) -> Outcome:
        """Return the outcome of one pass of the core over the task's samples."""

    @abstractmethod
    def compute_truncated(self, task: Task) -> Outcome:
        """Return the same, for samples that are right-truncated."""

    def _one_pass(self, task: Task) -> Outcome:
        part = task.part
        if part.rows.limit is None:
            return self.compute_part(task)
        if task.source.is_all_truncated:
            return self.compute_truncated(task)
        are_truncated, outcomes = part.are_truncated(), []
        if (samples := np.flatnonzero(are_truncated)).size:
            some = task._replace(part=part.take(samples))
            outcomes.append((samples, self.compute_truncated(some)))
        if (samples := np.flatnonzero(~are_truncated)).size:
            others = part._replace(rows=part.rows._replace(limit=None)).take(samples)
            outcomes.append((samples, self.compute_part(task._replace(part=others))))
        return Outcome.merged(part.samples, outcomes)

    def compute(self, task: Task) -> Outcome:
        outcome = self._one_pass(task)
        if outcome.diagnostics:
            refuse_impossible(outcome.diagnostics, task.source.observations)
        if task.part.ambiguous is not None:
            outcome.flag("ambiguous_rows", task.part.ambiguous)
        if outcome.by_sample is None:
            return outcome
        by_sample = SampleDiagnostics(*outcome.by_sample)
        outcome.flag("ambiguous_ties", by_sample.ambiguous_ties > 0)
        if (samples := by_sample.with_digits).size:
            intervals, widest = as_intervals(task.part, by_sample, task.source.recording)
            again = self._one_pass(task._replace(part=intervals))
            refuse_impossible(again.diagnostics, task.source.observations)
            self.put_digits(task, outcome, SecondPass(samples, again, widest))
        return outcome

    def put_digits(self, task: Task, outcome: Outcome, digits: SecondPass) -> None:
        """Complete the outcome for the samples that were rounded to significant digits."""
        for absent in outcome.columns.keys() - digits.outcome.columns.keys():
            outcome.columns[absent][..., digits.samples] = 0
        outcome.put(digits.samples, digits.outcome)

    def warnings(self, diagnostics: Diagnostics, source: Source) -> list[Message]:
        messages: list[Message] = []
        if "too_small" in diagnostics and (text := self.small_message(source)):
            messages.append(Message(text, SmallSampleWarning, ("too_small",)))
        ties = [self.undefined_message()] if "undefined" in diagnostics else []
        if "ambiguous_ties" in diagnostics:
            ties.append(f"{AMBIGUOUS_TIES}, so its result is NaN.")
        if ties:
            text = " ".join([*ties, ties_advice(source.recording)])
            messages.append(Message(text, TiesWarning, ("undefined", "ambiguous_ties")))
        for name, text in _WITHHELD.items():
            if name in diagnostics:
                messages.append(Message(text, RuntimeWarning, (name,)))
        return messages

    def small_message(self, source: Source) -> str:
        """Return the warning for "too_small", which says what a sample needs."""
        return ""

    def undefined_message(self) -> str:
        """Return the warning for "undefined", where zeros or ties leave no result."""
        return ""


class Estimation(OnLifetimes[R]):
    """A procedure that fits a model, and so counts nothing from an ambiguous record."""

    # The warning for a sample that is too small.
    needs: str

    def compute(self, task: Task) -> Outcome:
        part = task.part
        if part.ambiguous is not None and part.ambiguous.any():
            runs = part.as_runs()
            assert runs.lengths is not None
            times = np.where(part.ambiguous.repeat(runs.lengths), LEFT_OUT, runs.rows.times)
            task = task._replace(part=runs._replace(rows=runs.rows._replace(times=times)))
        return super().compute(task)

    def small_message(self, source: Source) -> str:
        return self.needs


def flag_unexplained(outcome: Outcome, diagnostic: str, has_no_result: Flags) -> None:
    """Flag samples that have no result, but for those that have a warning of their own."""
    if any_of(has_no_result):
        outcome.flag(diagnostic, has_no_result & ~outcome.flagged(*WITHHOLDING))


def flag_unplaced(outcome: Outcome, tables: LifeTables) -> None:
    """Flag the samples whose life tables were emptied for their unplaced withdrawals."""
    if "unplaced_withdrawals" in outcome.diagnostics:
        is_emptied = (tables.tables["unplaced"] > 0) & (tables.tables["rows"] == 0)
        samples = np.isin(np.arange(outcome.count), tables.owner[is_emptied])
        outcome.flag("unplaced_withdrawals", samples)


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


def refuse_impossible(diagnostics: Diagnostics, observations: Observations) -> None:
    """Raise if the core met a record that no lifetime could have given."""
    if "invalid" in diagnostics:
        observations.check(None)
        raise RuntimeError("`x` was changed while it was being tested.")
    if "exit_before_entry" in diagnostics:
        raise observations.outside_window_error()
    if "zero_rounded_up" in diagnostics:
        raise ValueError(ZERO_ROUNDED_UP)
    if "first_failure_in_interval" in diagnostics:
        raise ValueError(
            "entry='first' has no meaning where an interval straddles the earliest time by "
            "which a unit is known to have failed. Pass the threshold as a number."
        )


def admit_counts(part: Part, subject: str, survivors: bool = False) -> int:
    """Return the part's width once each failure, and perhaps each survivor, has a row.

    Raise if that would take too much memory. `subject` names the function.
    """
    if part.rows.units is None:
        return part.width
    width = int(expanded_width(part, survivors))
    if width - part.width > MAX_EXPANDED_ROWS:
        raise ValueError(
            f"{subject} needs memory for each {'unit' if survivors else 'failure'}, so its "
            f"limit is {MAX_EXPANDED_ROWS:,} of them beyond one a row; `count` gives a "
            f"sample about {width:,}. `fit` has no such limit."
        )
    return width
