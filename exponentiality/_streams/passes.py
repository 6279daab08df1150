"""Lets a test of streams be written once, for each stream alone and for all of them pooled.

The test is given a function that runs a pass over some streams: those of one task for a
result on each, or all the streams of the call for one pooled result.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from exponentiality._engine.executor import conclude, evaluate
from exponentiality._engine.groups import Groups
from exponentiality._engine.outcome import Outcome
from exponentiality._engine.procedure import Procedure, Task
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.sequential import Calibration, calibration_of

# A pass runs a function on each task of some streams, and returns their joint outcome.
Pass: TypeAlias = Callable[[Callable[[Task], Outcome]], Outcome]


class PoolableTest(Procedure[ExponentialityResult]):
    """A test that gives a verdict on each stream, or one on all of them together."""

    result_type = ExponentialityResult
    pooled = False

    @abstractmethod
    def test_streams(self, run_pass: Pass) -> Outcome:
        """Test the streams that `run_pass` covers, and return their outcome."""

    def calibration(self, name: str, dispersion: float | None = 1) -> Calibration | None:
        """Return the calibration for repeated looks, if this form of the test has one."""
        return None if self.pooled or dispersion != 1 else calibration_of(name)

    def compute(self, task: Task) -> Outcome:
        return self.test_streams(lambda work: work(task))

    def pool(self, groups: Groups, workers: int) -> ExponentialityResult:
        """Return one verdict on the streams of all the groups."""
        self.pooled, source = True, groups.by_size()
        self.prepare(source)
        run_pass = partial(evaluate, self, source, workers)
        return conclude(self, source, self.test_streams(run_pass))
