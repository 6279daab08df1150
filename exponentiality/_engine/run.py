"""The procedure of every test in the catalogue, and the entry point that they all call."""

from functools import lru_cache
from typing import Any

import numpy as np

from exponentiality._core.batch_portable import (
    GREATER,
    KernelOutputs,
    snap_to_recorded_times,
)
from exponentiality._core.builds import MAX_SIZE_IN_LANES
from exponentiality._core.threads import TASK_COST, run_task
from exponentiality._input import arguments
from exponentiality._input.columns import Rows
from exponentiality._input.observations import is_nan
from exponentiality._null.simulation import check_work
from exponentiality._types import Flags, Floats

from .declaration import Bootstrapped, Combination, Declaration, WithIntervalLikelihood
from .executor import execute
from .kernels import run_kernels
from .lifetimes import OnLifetimes, SecondPass, admit_counts
from .outcome import Diagnostics, Outcome, SampleDiagnostics
from .procedure import Message, Task
from .pvalue_method import choose_method
from .record import Record
from .result import Description, ExponentialityResult
from .shortcut import Shortcut
from .sizes import Sizes
from .source import Part, Source
from .truncation import Transformed, ages_at, transformed_as_given, transformed_record

# The longest sample for a statistic that takes O(n^2) time.
MAX_SIZE_QUADRATIC = 100_000
# The outputs of so many samples stay in the second-level cache.
_MAX_SAMPLES_PER_TASK = 2**15
# A censored fraction that differs from a limit by no more than this is on it.
_ROUNDING_ERROR = 1e-12


def run(
    declaration: Declaration,
    x: Any,
    event: Any,
    method: Any,
    axis: Any,
    nan_policy: Any,
    keepdims: Any,
    workers: Any,
    alternative: Any = "two-sided",
) -> ExponentialityResult:
    """Return the result of the declared test."""
    is_default = type(method) is type(alternative) is str and method == "auto"
    if not (is_default and (declaration.exact or declaration.table)):
        test = CatalogueTest(declaration, alternative, method)
        return execute(test, x, event, axis, nan_policy, keepdims, workers)
    return _shortcut(declaration, alternative).run(
        x, event, axis, nan_policy, keepdims, workers
    )


@lru_cache(maxsize=256)
def _shortcut(declaration: Declaration, alternative: str) -> Shortcut:
    # A procedure that simulates nothing keeps nothing from a call, so it can serve again.
    test = CatalogueTest(declaration, alternative)
    return Shortcut(test, test.method, test.tail)


class CatalogueTest(OnLifetimes[ExponentialityResult]):
    """A declared test, with its `alternative` and its `method`."""

    result_type = ExponentialityResult

    def __init__(
        self, declaration: Declaration, alternative: Any = "two-sided", method: Any = "auto"
    ) -> None:
        self.declaration, self.name = declaration, f"{declaration.name}_test"
        tails = declaration.tails
        self.tail = tails[arguments.choice(alternative, "alternative", tails)]
        self.method = choose_method(declaration, method)
        # Such a kernel sees the censored sample, and not its total time on test.
        self._takes_censoring = isinstance(declaration, Bootstrapped)

    def prepare(self, source: Source) -> None:
        self._refuse_endless_work(source.width)

    def _refuse_endless_work(self, width: int) -> None:
        if width > MAX_SIZE_QUADRATIC and self.declaration.quadratic:
            raise ValueError(
                f"This statistic of {self.name} takes O(n^2) time, so its limit is n = "
                f"{MAX_SIZE_QUADRATIC:,}; the sample has {width:,} values."
            )
        if self.method.name == "bootstrap":
            advice = (
                " Pass a `scipy.stats.MonteCarloMethod` with fewer, or censoring='ttt'."
            )
            count = self.method.resampling.count
            check_work(self.declaration.statistic, width, count, advice)

    def cost(self, n: int) -> int:
        return self.method.statistic.cost(n)

    def samples_per_task(self, n: int) -> int:
        if self.method.name == "bootstrap":
            return max(TASK_COST // (self.cost(n) * (self.method.resampling.count + 1)), 1)
        samples = min(TASK_COST // self.cost(n), _MAX_SAMPLES_PER_TASK)
        # Short samples share vector lanes, of which there are at most 8.
        return max(samples // 8, 1) * 8 if n <= MAX_SIZE_IN_LANES else max(samples, 1)

    def compute(self, task: Task) -> Outcome:
        part = task.part
        if self._takes_censoring:
            task = task._replace(part=part.with_flags())
            self._refuse_other_forms(part)
        elif part.rows.high is not None and self.method.name == "monte-carlo":
            self._refuse_simulated_intervals(part)
        outcome = super().compute(task)
        if part.rows.high is not None and not isinstance(
            self.declaration, WithIntervalLikelihood
        ):
            outcome.columns["imputed_intervals"] = part.total(Rows.are_intervals) > 0
        return outcome

    def compute_part(self, task: Task) -> Outcome:
        part = task.part
        if part.rows.units is None:
            return self._test(task, part.width, task.cancelled)
        # Counts can make a sample far longer than was planned for.
        width = admit_counts(part, "This test", self._takes_censoring)
        self._refuse_endless_work(width)
        return run_task(self._test, self.cost(width) * part.samples, task, width)

    def compute_truncated(self, task: Task) -> Outcome:
        if self.declaration.options.get("scale") is not None:
            task.part.as_runs().rows.refuse_right_truncation(f"{self.name} with a `scale`")
        exact, others = transformed_as_given(task)
        outcomes = [(exact.samples, self._test_transformed(task, exact))] if exact else []
        if others.size:
            rest = task._replace(part=task.part.take(others)) if exact else task
            self._refuse_endless_work(admit_counts(rest.part, "This test"))
            outcomes.append((others, self._test_record(rest)))
        return Outcome.merged(task.part.samples, outcomes)

    def _test_record(self, task: Task) -> Outcome:
        """Test right-truncated samples whose failures may need to be imputed."""
        record = Record(task, self.method.statistic.sensitivity)
        tested = (
            (each.samples, self._test_transformed(task, each))
            for each in transformed_record(record, task)
        )
        outcome = Outcome.merged(task.part.samples, tested)
        outcome.diagnostics |= record.diagnostics
        outcome.by_sample, recorded = record.by_sample, record.recorded
        if recorded.step.any():
            outcome.diagnostics.add("rounded")
        if task.part.rows.high is not None and task.part.as_runs().rows.has_intervals():
            outcome.diagnostics.add("intervals")
        if "location" in outcome.columns:
            threshold = task.source.recording.threshold
            _snap_locations(task.part, outcome.columns["location"], None, threshold)
        return outcome

    def _test_transformed(self, task: Task, found: Transformed) -> Outcome:
        source = task.source.with_exact_times(found.omit)
        outcome = self.compute_part(task._replace(source=source, part=found.part))
        columns = outcome.columns
        if task.part.rows.failed is not None:
            columns.setdefault("n_events", columns["nobs"])
        is_tested = ~np.isnan(columns["scale"])
        columns |= found.columns
        columns["scale"] = np.where(is_tested, columns["scale"], np.nan)
        if "location" in columns:
            columns["location"] = ages_at(found, task.part, columns["location"])
        outcome.diagnostics.add("truncated")
        return outcome

    def _refuse_simulated_intervals(self, part: Part) -> None:
        if isinstance(self.declaration, WithIntervalLikelihood):
            part.rows.refuse_intervals(f"{self.name} with a MonteCarloMethod")

    def _refuse_other_forms(self, part: Part) -> None:
        what = f"{self.name} with censoring={self.declaration.options['censoring']!r}"
        part.rows.refuse_intervals(what)
        part.rows.refuse_right_truncation(what)
        if part.rows.is_left_truncated():
            raise ValueError(
                f"{what} has no meaning with delayed entry. Use censoring='ttt'."
            )

    def _test(self, task: Task, width: int, cancelled: bytearray) -> Outcome:
        part, source, statistic = task.part, task.source, self.method.statistic
        out = run_kernels(
            statistic,
            part,
            width,
            source.recording,
            source.omit,
            cancelled,
            task.own_workers,
        )
        columns = out.columns
        if "invalid" not in out.diagnostics:
            columns["pvalue"], columns["pvalue_is_bound"] = self._pvalues(task, out)
            if statistic.details:
                self._put_details(task, out)
        if part.joined_units is not None:
            columns["nobs"] += part.joined_units
        outcome = Outcome(len(out.size), columns, out.diagnostics, out.by_sample)
        if out.diagnostics or out.by_sample is not None:
            self._flag_samples(task, out, outcome)
        return outcome

    def _flag_samples(self, task: Task, out: KernelOutputs, outcome: Outcome) -> None:
        """Record which samples the core's diagnostics are about."""
        if by_sample := SampleDiagnostics.of(out.by_sample):
            outcome.flag("crowded_steps", by_sample.crowded_steps > 0)
            outcome.flag("wide_intervals", by_sample.wide_intervals > 0)
        if "invalid" in out.diagnostics:
            return
        if isinstance(self.declaration, Bootstrapped) and self.method.name == "bootstrap":
            censored = 1 - out.columns["n_events"] / np.maximum(out.columns["nobs"], 1)
            is_heavy = censored > self.declaration.most_censored + _ROUNDING_ERROR
            outcome.flag("heavily_censored", is_heavy & (out.size > 0))
        if "undefined" in out.diagnostics:
            is_tested = (out.size > 0) | (
                out.by_likelihood is not None and out.by_likelihood
            )
            kernels = out.tested[: len(self.method.statistic.kernels)]
            outcome.flag("undefined", np.isnan(kernels).any(axis=0) & is_tested)
        if "too_small" in out.diagnostics:
            is_small = np.isnan(out.columns["pvalue"]) & ~outcome.flagged("undefined")
            if by_sample:
                is_small &= ~by_sample.are_set_aside
            if task.part.ambiguous is not None:
                is_small &= ~task.part.ambiguous
            if not task.source.omit:
                some = task.part.take(np.flatnonzero(is_small))
                is_small[is_small] = some.total(lambda rows: is_nan(rows.times)) == 0
            outcome.flag("too_small", is_small)

    def _pvalues(self, task: Task, out: KernelOutputs) -> tuple[Floats, Flags]:
        """Return the p-values, and where they are only upper bounds."""
        declaration, method, tail = self.declaration, self.method, self.tail
        tested = out.tested[len(method.statistic.kernels) - 1]
        sizes = Sizes(out.size, out.ragged)
        if method.name == "bootstrap":
            pvalue, is_bound = method.bootstrap(task, out, tail)
        elif isinstance(declaration, Combination):
            components, unresolved = declaration.component_pvalues(out.tested, sizes)
            least = np.fmin.reduce(components)
            out.columns.update(components=components, statistic=least)
            pvalue, is_bound = sizes.pvalues(method.laws(task.workers), least, tail)
            # Where a component's p-value is a bound, the least may be smaller still.
            is_bound |= unresolved
        else:
            pvalue, is_bound = sizes.pvalues(method.laws(task.workers), tested, tail)
        if (rows := out.by_likelihood) is not None:
            assert declaration.asymptotic
            law = declaration.asymptotic(0)  # the limit is the same at every size
            pvalue[rows], is_bound[rows] = law.pvalues(tested[rows], tail)
        if out.least_pvalue is not None:
            # No p-value is below the chance of the very sample that was seen.
            is_bound[pvalue < out.least_pvalue] = False
            np.maximum(pvalue, out.least_pvalue, out=pvalue)
        if out.by_sample is not None:
            by_sample = SampleDiagnostics(*out.by_sample)
            np.minimum(pvalue * np.maximum(by_sample.pvalue_factor, 1), 1, out=pvalue)
        return pvalue, is_bound

    def _put_details(self, task: Task, out: KernelOutputs) -> None:
        """Add the columns that the kernel gives after its statistic."""
        if self.declaration.departures:
            out.columns.update(components=out.tested[1:-1], departure=out.tested[-1])
            return
        out.columns["location"] = location = out.tested[-1]
        threshold = task.source.recording.threshold
        if out.step is not None or threshold or task.part.rows.high is not None:
            _snap_locations(task.part, location, out.step, threshold)

    def put_digits(self, task: Task, outcome: Outcome, digits: SecondPass) -> None:
        samples, again, widest = digits
        columns = again.columns
        if self.declaration.has_published_form:
            as_given = outcome.columns["statistic"][samples]
            is_known = ~np.isnan(as_given + columns["pvalue"])
            np.copyto(columns["statistic"], as_given, where=is_known)
        if "location" in columns:
            recorded, threshold = task.part.take(samples), task.source.recording.threshold
            _snap_locations(recorded, columns["location"], None, threshold)
        # The counts stay those of the records, and so does the mean if they gave one.
        for name in "nobs", "n_events":
            columns.pop(name, None)
        as_given = outcome.columns["scale"][samples]
        np.copyto(columns["scale"], as_given, where=~np.isnan(as_given))
        columns["resolution"], columns["rounding"] = widest, np.zeros(widest.size)
        again.diagnostics = again.diagnostics - {"censored"} | {"rounded"}
        outcome.put(samples, again)

    def warnings(self, diagnostics: Diagnostics, source: Source) -> list[Message]:
        messages = super().warnings(diagnostics, source)
        if "heavily_censored" in diagnostics:
            assert isinstance(self.declaration, Bootstrapped)
            text = (
                f"The level of {self.name} is unreliable with this bootstrap when more "
                f"than {self.declaration.most_censored:.0%} of a sample is censored. "
                "Prefer censoring='ttt'."
            )
            messages.append(Message(text, RuntimeWarning, ("heavily_censored",)))
        if "wide_intervals" in diagnostics:
            text = (
                f"The intervals of a sample are so wide that {self.name} keeps under half "
                "of the power of `weibull_lr_test`, which uses their own likelihood."
            )
            messages.append(Message(text, RuntimeWarning, ("wide_intervals",)))
        return messages

    def small_message(self, source: Source) -> str:
        what = "failures" if source.observations.has_flags else "observations"
        return (
            f"{self.name} needs at least {self.declaration.minimum} {what}, and a time "
            "above zero. The result is NaN for each sample that falls short."
        )

    def undefined_message(self) -> str:
        subject, outcome = self.name, "the result is NaN"
        if isinstance(self.declaration, Combination):
            subject, outcome = f"A component of {self.name}", "it is left out"
        cause = self.declaration.undefined_by
        return f"{subject} is undefined for a sample with {cause}, so {outcome} there."

    def describe(self, diagnostics: Diagnostics) -> Description:
        return self.method.describe(diagnostics)


def _snap_locations(
    part: Part, location: Floats, step: Floats | None, threshold: float
) -> None:
    """Move each location, in place, to a time that the caller recorded."""
    step = np.zeros(location.size) if step is None else step
    snap_to_recorded_times(part, np.arange(step.size), location, step, GREATER, threshold)
