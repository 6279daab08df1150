"""What a function that reduces samples must tell the executor.

Such a function is one `Procedure` and one class of `Result`. Its body passes the procedure
to `executor.execute`, and `@reducing` lets `grouped` find the procedure too.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from textwrap import indent
from typing import Any, Generic, NamedTuple, TypeVar

from exponentiality._core.threads import ROW_COST, TASK_COST
from exponentiality._input.observations import Observations, read

from .base_result import Result
from .docstrings import SHARED
from .outcome import Diagnostics, Outcome
from .source import Part, Source

R = TypeVar("R", bound=Result)
_Function = TypeVar("_Function", bound=Callable[..., Any])


class Message(NamedTuple):
    """A warning, with the diagnostics of the samples that it is about."""

    text: str
    category: type[Warning]
    causes: tuple[str, ...]


class Task(NamedTuple):
    """Some of a call's samples, to be computed on one thread."""

    source: Source
    span: slice
    part: Part
    # The threads of the whole call, and those that this task may use for a long sample.
    workers: int
    own_workers: int
    # Ctrl-C sets its one byte, which the compiled loops watch.
    cancelled: bytearray


class Procedure(ABC, Generic[R]):
    """A calculation on each sample, with its cost, its result and its warnings."""

    result_type: type[R]
    # The attributes that may hold a value for each sample, and so are split with a batch.
    per_sample_options: tuple[str, ...] = ()
    # The rows of one task. The default suits work that sorts each sample with its flags.
    task_rows: int = TASK_COST // ROW_COST

    def read(self, x: Any, event: Any, **beside: Any) -> Observations:
        """Read the data. `beside` has other columns, whose rows pair with those of `x`."""
        return read(x, event, **beside)

    def prepare(self, source: Source) -> None:
        """Do what is needed once a call, such as refusing work that cannot finish."""

    def cost(self, n: int) -> int:
        """Return the work for one sample of `n` rows, in steps of a few nanoseconds."""
        return ROW_COST * n

    def samples_per_task(self, n: int) -> int:
        return max(self.task_rows // max(n, 1), 1)

    @abstractmethod
    def compute(self, task: Task) -> Outcome:
        """Return the outcome of the task's samples, each of which stands on its own."""

    def warnings(self, diagnostics: Diagnostics, source: Source) -> Iterable[Message]:
        """Return the call's warnings, one for each cause."""
        return ()

    def describe(self, diagnostics: Diagnostics) -> Any:
        """Return what the result needs to know beyond the values of each sample."""
        return None

    def assemble(self, outcome: Outcome) -> R:
        """Return the result of a whole call."""
        outcome.description = self.describe(outcome.diagnostics)
        return self.result_type._of(outcome)


# For each public function, a function of its `x` and its own keywords to its procedure.
PROCEDURES: dict[Callable[..., Any], Callable[..., Procedure[Any]]] = {}


def reducing(make: Callable[..., Procedure[Any]]) -> Callable[[_Function], _Function]:
    """Return a decorator that enters a function in `PROCEDURES`, and makes it public."""

    def register(function: _Function) -> _Function:
        PROCEDURES[function] = make
        return public(function)

    return register


def public(function: _Function) -> _Function:
    """Give a function its public module, and fill in the shared parts of its docstring."""
    function.__module__ = "exponentiality"
    if function.__doc__:
        # Python 3.13 strips a docstring's indentation; earlier versions keep it.
        margin = "    " if "\n    Parameters" in function.__doc__ else ""
        for key, text in SHARED.items():
            function.__doc__ = function.__doc__.replace(key, indent(text, margin).strip())
    return function
