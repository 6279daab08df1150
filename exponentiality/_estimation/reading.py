"""What the estimates share: the samples of a call, as the core reads them."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from exponentiality._core.threads import ROW_COST, TASK_COST, run_tasks
from exponentiality._engine import refusals
from exponentiality._engine.digits import as_intervals
from exponentiality._engine.findings import (
    AMBIGUOUS_ROWS,
    AMBIGUOUS_TIES,
    ROWS_ADVICE,
    Findings,
    ties_advice,
)
from exponentiality._engine.remarks import Remarks
from exponentiality._engine.request import NAN_POLICIES
from exponentiality._engine.source import Part, Slices, Source
from exponentiality._input import arguments
from exponentiality._input.columns import Recording
from exponentiality._input.observations import LEFT_OUT, Observations, read
from exponentiality._notices import TiesWarning, warn
from exponentiality._types import Flags, Floats, Integers

_T = TypeVar("_T")
# Some of a source's samples, in the order of its spans.
Samples: TypeAlias = slice | Integers


class Read(NamedTuple, Generic[_T]):
    results: list[_T]
    findings: Findings
    # In pieces: the samples with ambiguous ties; those with digits, and their widest steps.
    ambiguous: list[Integers]
    digit_steps: list[tuple[Integers, Floats]]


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
    work: Callable[[Samples, Part, bytearray], tuple[_T, dict[str, Any]]],
    workers: int = 1,
    task_rows: int = TASK_COST // ROW_COST,
) -> Read[_T]:
    """Run `work` on each part, with its samples' numbers. It also gives the findings.

    The core sets aside the samples with ambiguous ties, and those with few digits. The
    latter then make a part of their own, with their failures in intervals.
    """
    spans = source.spans(lambda n: max(task_rows // max(n, 1), 1))
    results: list[list[_T]] = [[] for _ in spans]
    read: Read[_T] = Read([], Findings(), [], [])

    def run(index: int, samples: Samples, part: Part, stop: bytearray) -> Remarks | None:
        result, found = work(samples, part, stop)
        results[index].append(result)
        remarks = Remarks.taken_from(found, part.samples)
        refusals.take_findings(found, read.findings, source.observations)
        return remarks

    def task(index: int, stop: bytearray) -> None:
        span, part = spans[index], source.load(spans[index])
        if part.ambiguous is not None and part.ambiguous.any():
            part, read.findings.ambiguous_rows = _emptied(part, part.ambiguous), True
        if not (remarks := run(index, span, part, stop)):
            return
        if remarks.ambiguous_ties.any():
            read.findings.ambiguous_ties = True
            read.ambiguous.append(span.start + np.flatnonzero(remarks.ambiguous_ties))
        if remarks.with_digits.size:
            intervals, widest = as_intervals(part, remarks, source.observations.recording)
            read.digit_steps.append((span.start + remarks.with_digits, widest))
            run(index, span.start + remarks.with_digits, intervals, stop)

    run_tasks(task, len(spans), workers, ROW_COST * source.width)
    read.results.extend(result for some in results for result in some)
    return read


def _emptied(part: Part, samples: Flags) -> Part:
    part = part.as_runs()
    assert part.lengths is not None
    times = np.where(samples.repeat(part.lengths), LEFT_OUT, part.rows.times)
    return part._replace(rows=part.rows._replace(times=times))


def warn_of_withheld(findings: Findings, recording: Recording) -> None:
    if findings.ambiguous_ties:
        warn(
            f"{AMBIGUOUS_TIES}, so its result is NaN. {ties_advice(recording)}", TiesWarning
        )
    if findings.ambiguous_rows:
        warn(f"{AMBIGUOUS_ROWS}, so its result is NaN. {ROWS_ADVICE}", RuntimeWarning)
    if findings.crowded_cells:
        warn(
            "Most of a sample's units leave within a step, and many of those were "
            "censored at exact times inside it. Its result is NaN, as it is not known "
            "where those steps begin. Pass `LifeData(x, rounding=...)` as 'up', 'nearest' "
            "or 'down'; or round the censored times as the failures were.",
            RuntimeWarning,
        )
