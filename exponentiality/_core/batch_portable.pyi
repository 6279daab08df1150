from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from exponentiality._core.long_samples import LongSamples
from exponentiality._engine.source import Part
from exponentiality._engine.swept import Swept
from exponentiality._input.columns import Recording, Rows
from exponentiality._types import Flags, Floats, Integers

LESS: int
BOTH: int
GREATER: int
BULK: int
SMALLEST_TIMES: int
FIRST_TIME: int
SMALLEST_GAPS: int
OF_THE_RATE: int
OF_THE_SHAPE: int
OF_THE_RATIO: int
FIND_MAXIMA: int
FIND_ROOTS: int
FIND_BOUNDS: int
FIND_INFORMATION: int
DEPARTURES: tuple[str, ...]
LEAST_TAIL_FAILURES: int
LEFT_OUT_BITS: int
LONG_SAMPLE_PIECES: int
LONGEST_IN_LANES: int
ROUNDINGS: tuple[str, ...]
SHAPE_RANGE: tuple[float, float]
SMALLEST_P: float
LONGEST_UNSCREENED: int
TIED_WITHIN: float

_Found: TypeAlias = dict[str, Any]
_Bytes: TypeAlias = NDArray[np.uint8]
_Tables: TypeAlias = tuple[_Bytes, _Bytes]
_Single: TypeAlias = tuple[
    np.float64,
    list[np.float64],
    int,
    np.int64,
    np.int64,
    np.float64,
    np.float64,
    np.float64,
    float,
    tuple[bool, bool],
    _Found | None,
]

@disjoint_base
class LookUp:
    def pvalue(self, t: float, tail: int) -> tuple[float, bool]: ...
    def fill(self, t: Floats, tail: int, pvalue: Floats, is_bound: Flags) -> None: ...

@disjoint_base
class Fitted(LookUp): ...

@final
class Simplex(Fitted):
    def __init__(self, values: Floats, counts: Floats) -> None: ...

@final
class Formula(Fitted):
    def __init__(
        self,
        tails: Callable[[int, list[float]], Floats],
        centre: float,
        width: float,
        least: float = ...,
    ) -> None: ...

@final
class Band(Fitted):
    def __init__(self, n: float) -> None: ...

@final
class Knots(LookUp):
    def __init__(self, knots: Floats, log_odds: Floats, lattice: float) -> None: ...

@final
class Plan:
    def __init__(
        self,
        kernels: Sequence[tuple[str, float]],
        minimum: int,
        sensitivity: int,
        own_likelihood: bool = False,
        centres: bool = False,
        locates: bool = False,
        lists_shares: bool = False,
    ) -> None: ...

@final
class Pieces:
    def __init__(
        self, plan: Plan, k: int, x: Floats, rate: float, scaling: float
    ) -> None: ...
    @property
    def sections(self) -> int: ...
    def evaluate(self, start: int, stop: int) -> None: ...
    def statistic(self) -> float: ...

@final
class ShapeLikelihood:
    def __init__(self, part: Part, joined: bool) -> None: ...
    def peaks(self, stop: bytearray) -> Floats: ...
    def profile(self, shape: Floats, stop: bytearray) -> Floats: ...
    def mass_beyond(self, shape: Floats, side: Floats, stop: bytearray) -> Floats: ...

def sweep(
    plan: Plan,
    part: Part,
    recording: Recording,
    omit: bool,
    outputs: Swept,
    long_samples: LongSamples,
    stop: bytearray,
) -> tuple[_Found, bool, bool]: ...
def single(
    plan: Plan, rows: Rows, recording: Recording | None, omit: bool
) -> _Single | None: ...
def dither(
    position: Floats, failures: Integers, nobs: Integers, uniform: Floats, rounding: str
) -> None: ...
def timeline(
    plan: Plan, part: Part, recording: Recording, stages: dict[str, Any] | None = None
) -> tuple[Floats, Flags, Floats, float, Floats, _Found]: ...
def watched_rows(
    plan: Plan, part: Part, recording: Recording
) -> tuple[Floats, Floats | None, float, _Found]: ...
def may_be_rounded(failures: Floats) -> bool: ...
def grid_of(
    plan: Plan, part: Part, recording: Recording, only_a_mean: bool
) -> tuple[float, float, float, bool, _Found]: ...
def tick_of(gaps: Floats) -> tuple[float, bool]: ...
def cut_windows(
    part: Part,
    start: Floats,
    end: Floats,
    tick: float,
    omit: bool,
    orders_gaps: bool,
    stop: bytearray,
) -> tuple[Floats, Floats, Floats, _Found]: ...
def snap_to_records(
    part: Part, sample: Integers, time: Floats, step: Floats, side: int, start: float
) -> None: ...
def unfolded_width(part: Part, copy_survivors: bool) -> float: ...
def likelihood_terms(
    plan: Plan,
    part: Part,
    recording: Recording,
    omit: bool,
    table: Floats,
    start: int,
    stop: bytearray,
) -> tuple[_Tables, _Found]: ...
def solve_tables(
    steps: _Bytes,
    tables: _Bytes,
    estimate: int,
    task: int,
    maxima: Floats,
    values: Floats,
    stop: bytearray,
) -> None: ...
def lifespans(
    plan: Plan, part: Part, recording: Recording, omit: bool, stop: bytearray
) -> tuple[Floats, Floats, _Tables, _Found]: ...
def scan_tails(
    plan: Plan, part: Part, recording: Recording, omit: bool, stop: bytearray
) -> tuple[Floats, Floats, _Tables, _Found]: ...
def simulate(
    plan: Plan, n: int, seed: int, first: int, statistic: Floats, stop: bytearray
) -> None: ...
def wander(
    plan: Plan,
    cubics: Floats,
    source: Floats,
    parents: Integers,
    mixes: Floats,
    limits: Floats,
    seed: int,
    first: int,
    target: Floats,
    history: Floats,
    stop: bytearray,
) -> None: ...
def bootstrap(
    plan: Plan,
    n: int,
    censoring_times: Floats,
    censoring_cdf: Floats,
    seed: int,
    first: int,
    statistic: Floats,
    stop: bytearray,
) -> None: ...
def hazard_shapes(n: int) -> tuple[list[tuple[float, float, dict[int, float]]], float]: ...
def default_window(n: int) -> int: ...
def condense(first: int, last: int) -> tuple[Floats, Floats]: ...
def log_cdf_by_recurrence(weights: Floats, t: float) -> float: ...
def weighted_rows(weights: Floats, rows: Floats) -> Floats: ...
def split_at(x: Floats, pivot: float) -> int: ...
