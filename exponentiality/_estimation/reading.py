"""What the estimates share: the samples of a call, as the core reads them."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from exponentiality._core.threads import ROW_COST, TASK_COST, run_tasks
from exponentiality._engine import refusals
from exponentiality._engine.findings import Findings, ties_advice
from exponentiality._engine.request import NAN_POLICIES
from exponentiality._engine.source import Part, Slices, Source
from exponentiality._input import arguments
from exponentiality._input.columns import Recording
from exponentiality._input.observations import LEFT_OUT, Observations, read
from exponentiality._notices import TiesWarning, warn
from exponentiality._types import Flags

_T = TypeVar("_T")


def open_source(
    x: Any,
    event: Any,
    axis: Any,
    nan_policy: Any,
    reader: Callable[..., Observations] = read,
) -> Source:
    arguments.choice(nan_policy, "nan_policy", NAN_POLICIES)
    source = x if isinstance(x, Source) else Slices(reader(x, event), axis, False)
    source.observations.refuse_flags()
    if nan_policy == "raise":
        source.observations.check(refusals.RAISE_ADVICE)
    return source


def read_parts(
    source: Source,
    work: Callable[[slice, Part, bytearray], tuple[_T, dict[str, bool]]],
    workers: int = 1,
    task_rows: int = TASK_COST // ROW_COST,
) -> tuple[list[_T], Findings]:
    """`work` takes a span and its part, and also gives the findings."""
    spans = source.spans(lambda n: max(task_rows // max(n, 1), 1))
    results: list[Any] = [None] * len(spans)
    findings = Findings()

    def task(index: int, stop: bytearray) -> None:
        part = source.load(spans[index])
        if part.ambiguous is not None and part.ambiguous.any():
            part, findings.ambiguous_rows = _emptied(part, part.ambiguous), True
        results[index], found = work(spans[index], part, stop)
        refusals.take_findings(found, findings, source.observations)

    run_tasks(task, len(spans), workers, ROW_COST * source.width)
    return results, findings


def _emptied(part: Part, samples: Flags) -> Part:
    part = part.as_runs()
    assert part.lengths is not None
    times = np.where(samples.repeat(part.lengths), LEFT_OUT, part.rows.times)
    return part._replace(rows=part.rows._replace(times=times))


def warn_of_ties(consequence: str, recording: Recording) -> None:
    warn(
        "A sample has ties that no regular grid explains, or too few distinct values to "
        f"show its grid, so {consequence}. {ties_advice(recording)}",
        TiesWarning,
    )


def warn_of_withheld(findings: Findings) -> None:
    if findings.ambiguous_rows:
        warn(
            "A sample has late entries and withdrawals on steps of over a third of its "
            "mean, and its follow-up is cut into rows, or lasts about one step. Its result "
            "is NaN, as rows that continue cannot be told from units that leave as others "
            "enter. Pass one row a unit, or the exact ages at entry.",
            RuntimeWarning,
        )
    if findings.crowded_cells:
        warn(
            "Most of a sample's units leave within a step, and many of those were "
            "censored at exact times inside it. Its result is NaN, as it is not known "
            "where those steps begin. Pass `LifeData(x, rounding=...)` as 'up', 'nearest' "
            "or 'down'; or round the censored times as the failures were.",
            RuntimeWarning,
        )
