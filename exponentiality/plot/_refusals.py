"""The errors for a sample that no plot can show truly."""

from exponentiality._engine.lifetimes import AMBIGUOUS_TIES, ties_advice
from exponentiality._engine.outcome import SampleDiagnostics
from exponentiality._input.columns import Recording
from exponentiality._input.observations import MISSING_ADVICE, Observations
from exponentiality._input.shapes import refuse_many_samples

TOO_FEW_FAILURES = "A plot needs at least 2 failures, and a time above zero."


def check_one_sample(observations: Observations) -> None:
    """Raise unless these are one sample, with no missing value."""
    refuse_many_samples(observations.columns.time)
    observations.check(MISSING_ADVICE)


def refuse_ambiguous_ties(
    by_sample: SampleDiagnostics | None, recording: Recording
) -> None:
    """Raise if the sample has ties that no rounding explains."""
    if by_sample and by_sample.ambiguous_ties.any():
        advice = ties_advice(recording)
        raise ValueError(f"{AMBIGUOUS_TIES}, so this plot would mislead. {advice}")
