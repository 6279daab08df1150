"""The samples that a call cannot test, and the errors that say why."""

from exponentiality._core.batch_portable import unfolded_width
from exponentiality._input.observations import Observations
from exponentiality._null.simulation import check_work

from .declaration import WithIntervalLikelihood
from .findings import Findings
from .request import Request
from .source import Part

LONGEST_QUADRATIC = 100_000
# Rows that counts may add to a sample. They take up to 200 bytes each.
MOST_UNFOLDED = 20_000_000
ZERO_ROUNDED_UP = "A failure at time 0 cannot have been rounded up, or counted inclusively."
RAISE_ADVICE = "Use nan_policy='omit' to leave them out."


def refuse_endless_work(request: Request, width: int) -> None:
    declaration = request.declaration
    if declaration.quadratic and width > LONGEST_QUADRATIC:
        raise ValueError(
            f"This statistic of {declaration.name}_test takes O(n^2) time, so its limit "
            f"is n = {LONGEST_QUADRATIC:,}; the sample has {width:,} values."
        )
    if request.method == "bootstrap":
        advice = " Pass a `scipy.stats.MonteCarloMethod` with fewer, or censoring='ttt'."
        check_work(declaration.statistic, width, request.resampling.count, advice)


def admit(request: Request, part: Part) -> int:
    """Refuse the forms of data that the request lacks; return the width once unfolded."""
    declaration, rows = request.declaration, part.rows
    if request.takes_censoring:
        what = (
            f"{declaration.name}_test with censoring={declaration.options['censoring']!r}"
        )
        rows.refuse_intervals(what)
        if rows.has_late_entries():
            raise ValueError(
                f"{what} has no meaning with delayed entry. Use censoring='ttt'."
            )
    if request.method == "monte-carlo" and isinstance(declaration, WithIntervalLikelihood):
        rows.refuse_intervals(f"{declaration.name}_test with a MonteCarloMethod")
    width = admit_counts(part, "This test", request.takes_censoring)
    if width > part.width:
        refuse_endless_work(request, width)
    return width


def admit_counts(part: Part, subject: str, survivors: bool = False) -> int:
    """The width once each failure, and perhaps each survivor, has a row of its own."""
    if part.rows.units is None:
        return part.width
    width = int(unfolded_width(part, survivors))
    if width - part.width > MOST_UNFOLDED:
        raise ValueError(
            f"{subject} needs memory for each {'unit' if survivors else 'failure'}, so its "
            f"limit is {MOST_UNFOLDED:,} of them beyond one a row; `count` gives a sample "
            f"about {width:,}. `fit` has no such limit."
        )
    return width


def take_findings(
    found: dict[str, bool], findings: Findings, observations: Observations
) -> None:
    """Raise for those of the core that call for it, and add the others to `findings`."""
    if any(found.values()):
        refuse_findings(Findings(**found), observations)
        findings.note(found)


def refuse_findings(found: Findings, observations: Observations) -> None:
    if found.invalid:
        observations.check(None)
        raise RuntimeError("`x` was changed while it was being tested.")
    if found.too_early:
        raise observations.early_exit()
    if found.zero_rounded_up:
        raise ValueError(ZERO_ROUNDED_UP)
    if found.straddled:
        raise ValueError(
            "entry='first' has no meaning where an interval straddles the earliest time by "
            "which a unit is known to have failed. Pass the threshold as a number."
        )
