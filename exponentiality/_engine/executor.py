"""The one executor, which runs any procedure over the samples of a call.

It divides the data into samples and the samples into tasks. It owns the NaN policy, the
threads, Ctrl-C, the warnings and Dask, so that no procedure has code for those.
"""

from collections.abc import Callable
from typing import Any

from exponentiality._core.threads import run_task, run_tasks
from exponentiality._input.arguments import thread_count
from exponentiality._input.coercion import any_lazy
from exponentiality._input.counts import Counts, along, columns_of_counts
from exponentiality._input.keys import some_groups
from exponentiality._input.life_data import holds_dask, is_reordered
from exponentiality._input.observations import Observations
from exponentiality._notices import warn

from .groups import Groups
from .outcome import Outcome
from .procedure import Procedure, R, Task
from .source import Slices, Source


def execute(
    procedure: Procedure[R],
    x: Any,
    event: Any,
    axis: Any,
    nan_policy: Any,
    keepdims: Any,
    workers: Any,
) -> R:
    """Return the procedure's result for the slices of `x` along `axis`."""
    workers = thread_count(workers)
    if isinstance(x, Counts):
        x = along(x, axis)
        is_lazy = any_lazy(columns_of_counts(x).values())
    else:
        is_lazy = holds_dask(x, event)
    if is_lazy:
        from .lazy import execute_lazily

        return execute_lazily(procedure, x, event, axis, nan_policy, keepdims, workers, run)
    return execute_on(
        procedure, procedure.read(x, event), axis, nan_policy, keepdims, workers
    )


def execute_on(
    procedure: Procedure[R],
    observations: Observations,
    axis: Any,
    nan_policy: Any,
    keepdims: Any,
    workers: int,
) -> R:
    """Return the procedure's result for the slices of data that has been read."""
    source = Slices(observations, axis, nan_policy, keepdims)
    observations.refuse_flags()
    return run(procedure, source, workers)


def open_groups(
    procedure: Procedure[Any], x: Any, event: Any, by: Any, nan_policy: Any
) -> Groups:
    """Return the groups of a long table, as the procedure reads its rows."""
    observations = procedure.read(x, event, by=by)
    refuse_reordered(x)
    return Groups(observations, by, nan_policy)


def refuse_reordered(x: Any) -> None:
    """Raise if the rows of `x` cannot be paired with their keys."""
    if is_reordered(x):
        raise TypeError(
            "A CensoredData does not keep the order of its rows, so they cannot be "
            "matched with `by`. Pass the times, and the failure flags as `event`."
        )


def run(procedure: Procedure[R], source: Source, workers: int) -> R:
    """Return the procedure's result for all the samples of a source, and warn."""
    procedure.prepare(source)
    return conclude(procedure, source, evaluate(procedure, source, workers))


def conclude(procedure: Procedure[R], source: Source, outcome: Outcome) -> R:
    """Give the warnings that the outcome calls for, and return its result."""
    if outcome.diagnostics:
        for text, category, causes in procedure.warnings(outcome.diagnostics, source):
            if outcome.groups is not None and (is_meant := outcome.flagged(*causes)).any():
                text += f" This concerns {some_groups(outcome.groups[is_meant])}."
            warn(text, category)
    return procedure.assemble(outcome)


def evaluate(
    procedure: Procedure[Any],
    source: Source,
    workers: int = 1,
    compute: Callable[[Task], Outcome] | None = None,
) -> Outcome:
    """Return the outcome of all the samples. It does not depend on `workers`.

    A pooled test, which passes over its groups several times, names each pass as `compute`.
    """
    compute = compute or procedure.compute
    spans, cost = source.spans(procedure.samples_per_task), procedure.cost(source.width)
    if len(spans) == 1 and source.groups is None:
        whole = run_task(_compute_span, cost, compute, source, spans[0], workers, workers)
    else:
        whole = _gather(compute, source, spans, workers, cost)
    whole.shape, whole.groups = source.shape, source.groups
    whole.unit = source.recording.unit
    return whole


def _compute_span(
    compute: Callable[[Task], Outcome],
    source: Source,
    span: slice,
    workers: int,
    own_workers: int,
    cancelled: bytearray,
) -> Outcome:
    return compute(Task(source, span, source.load(span), workers, own_workers, cancelled))


def _gather(
    compute: Callable[[Task], Outcome],
    source: Source,
    spans: list[slice],
    workers: int,
    cost: int,
) -> Outcome:
    """Compute the spans on threads, and put their outcomes together."""
    whole = Outcome(source.count, {}, set())
    # Threads that no task would keep busy share the work within a task.
    own_workers = max(workers // max(len(spans), 1), 1)

    def work(index: int, cancelled: bytearray) -> tuple[set[str], Outcome]:
        span = spans[index]
        outcome = _compute_span(compute, source, span, workers, own_workers, cancelled)
        # The columns move at once, while they are in the cache, and so take no more memory.
        columns, outcome.columns, outcome.by_sample = outcome.columns, {}, None
        whole.add_columns(columns)
        for name, values in columns.items():
            whole.columns[name][..., span] = values
        return set(columns), outcome

    done = run_tasks(work, len(spans), workers, cost)
    for span, (names, rest) in zip(spans, done, strict=True):
        for absent in whole.columns.keys() - names:
            whole.columns[absent][..., span] = 0
        whole.put(source.places(span), rest)
    source.reorder(whole.columns)
    return whole
