from collections.abc import Callable, Sequence
from typing import Any, Final, TypeAlias, final

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from exponentiality._core.long_samples import LongSamples
from exponentiality._engine.source import Part
from exponentiality._input.columns import Recording
from exponentiality._types import Flags, Floats, Integers

LESS: int
BOTH: int
GREATER: int
BULK: int
SMALLEST_TIMES: int
FIRST_TIME: int
SMALLEST_GAPS: int
ESTIMATE_RATE: int
ESTIMATE_SHAPE: int
ESTIMATE_RATIO: int
FIND_MAXIMA: int
FIND_ROOTS: int
FIND_BOUNDS: int
FIND_INFORMATION: int
DEPARTURES: tuple[str, ...]
MIN_TAIL_FAILURES: int
MIN_TAIL_DISTINCT: int
TAIL_FRACTION_KEPT: float
TAIL_PILOT_FRACTION: float
LEFT_OUT_BITS: int
LONG_SAMPLE_PIECES: int
MAX_SIZE_IN_LANES: int
ROUNDINGS: tuple[str, ...]
SHAPE_RANGE: tuple[float, float]
SMALLEST_P: float
MAX_SIZE_UNSCREENED: int
SAME_TIME_RTOL: float
NEAR_TICK: float
ON_GRID_TOLERANCE: float
NEAR_GRID_TOLERANCE: float

# The names of the diagnostics, and the table of those by sample if there are any.
_Report: TypeAlias = tuple[set[str], Floats | None]
_Bytes: TypeAlias = NDArray[np.uint8]
_Tables: TypeAlias = tuple[_Bytes, _Bytes]

@disjoint_base
class NullLaw:
    def pvalue(self, t: float, tail: int) -> tuple[float, bool]: ...
    def pvalues(self, statistics: Floats, tail: int) -> tuple[Floats, Flags]: ...

@disjoint_base
class InterpolatedLaw(NullLaw): ...

@final
class Simplex(InterpolatedLaw):
    def __init__(self, values: Floats, counts: Floats) -> None: ...

@final
class Formula(InterpolatedLaw):
    def __init__(
        self,
        tails: Callable[[int, list[float]], Floats],
        centre: float,
        width: float,
        least: float = ...,
    ) -> None: ...

@final
class TTTLaw(InterpolatedLaw):
    def __init__(self, n: float) -> None: ...

@final
class Knots(NullLaw):
    def __init__(self, knots: Floats, log_odds: Floats, lattice: float) -> None: ...

@final
class Plan:
    def __init__(
        self,
        kernels: Sequence[tuple[str, float]],
        minimum: int,
        sensitivity: int,
        intervals_by_likelihood: bool = False,
        impute_quantiles: bool = False,
        reports_location: bool = False,
        lists_ttt_fractions: bool = False,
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
    def maxima(self, cancelled: bytearray) -> Floats: ...
    def profile(self, shape: Floats, cancelled: bytearray) -> Floats: ...
    def log_tail_mass(
        self, shape: Floats, side: Floats, cancelled: bytearray
    ) -> Floats: ...

@final
class KernelOutputs:
    # A row for each kernel and then for each detail: of the times as given, if they have a
    # value; and as they are tested, which is after any imputation.
    given: Final[Floats]
    tested: Final[Floats]
    # The size of the complete sample that was tested, or 0; and whether those may differ.
    size: Final[Integers]
    ragged: Final[bool]
    # "statistic", "scale" and "nobs"; "n_events" if there are event flags; and "resolution"
    # and "rounding" if some sample has a grid.
    columns: Final[dict[str, NDArray[Any]]]
    # Where the statistic is instead the likelihood ratio of the sample's intervals.
    by_likelihood: Final[Flags | None]
    # These are None unless some sample was imputed, and the second unless it has a floor.
    step: Final[Floats | None]
    least_pvalue: Final[Floats | None]
    diagnostics: Final[set[str]]
    by_sample: Final[Floats | None]

def evaluate_batch(
    plan: Plan,
    part: Part,
    recording: Recording,
    omit: bool,
    long_samples: LongSamples | None,
    cancelled: bytearray,
) -> KernelOutputs: ...
def evaluate_one(
    plan: Plan, rows: tuple[Any, ...], recording: Recording, omit: bool
) -> tuple[dict[str, Any], list[float], int, float, int] | None: ...
def dither(
    position: Floats, failures: Integers, nobs: Integers, uniform: Floats, rounding: str
) -> None: ...
def interpret_sample(
    plan: Plan, part: Part, recording: Recording, stages: dict[str, Any] | None = None
) -> tuple[Floats, Flags, Floats, float, Floats, _Report]: ...
def rows_at_risk(
    plan: Plan, part: Part, recording: Recording
) -> tuple[Floats, Floats | None, float, set[str]]: ...
def may_be_rounded(failures: Floats) -> bool: ...
def grid_of(
    plan: Plan, part: Part, recording: Recording, mean_only: bool
) -> tuple[float, float, float, bool, _Report]: ...
def tick_of(gaps: Floats, any_matters: bool) -> tuple[float, bool]: ...
def cut_windows(
    part: Part,
    start: Floats,
    end: Floats,
    cutting: Any,
    omit: bool,
    cancelled: bytearray,
) -> tuple[Floats, Floats, Floats, set[str]]: ...
def snap_to_recorded_times(
    part: Part, sample: Integers, time: Floats, step: Floats, side: int, start: float
) -> None: ...
def expanded_width(part: Part, copy_survivors: bool) -> float: ...
def likelihood_terms(
    plan: Plan,
    part: Part,
    recording: Recording,
    omit: bool,
    table: Floats,
    cancelled: bytearray,
) -> tuple[_Tables, _Report]: ...
def solve_tables(
    steps: _Bytes,
    tables: _Bytes,
    estimate: int,
    task: int,
    maxima: Floats,
    values: Floats,
    cancelled: bytearray,
) -> None: ...
def weibull_records(
    plan: Plan, part: Part, recording: Recording, omit: bool, cancelled: bytearray
) -> tuple[Floats, Floats, _Tables, _Report]: ...
def interval_rows(
    plan: Plan,
    part: Part,
    recording: Recording,
    omit: bool,
    mean_only: bool,
    from_lowest: bool,
    cancelled: bytearray,
) -> tuple[Floats, Floats, _Report]: ...
def unit_exponentials(
    part: Part, screened_as: Recording | None, cancelled: bytearray
) -> tuple[Floats, Floats | None, Floats, Flags]: ...
def scan_tails(
    plan: Plan, part: Part, recording: Recording, omit: bool, cancelled: bytearray
) -> tuple[Floats, Floats, _Tables, _Report]: ...
def solve_rates(
    exposure: Floats,
    terms: Floats,
    counts: Integers,
    task: int,
    given: Floats,
    cancelled: bytearray,
) -> Floats: ...

LIKELIEST_RATES: int
LOG_LIKELIHOODS: int
RATE_BOUNDS: int

@final
class MixtureLikelihood:
    def __init__(self, table: Floats, longest: float) -> None: ...
    def climb(
        self, parameters: Floats, least: Floats, most: Floats, cancelled: bytearray
    ) -> float: ...

def mixture_scores(
    table: Floats, longest: float, parameters: Floats, rates: Floats
) -> tuple[Floats, Floats]: ...
def simulate(
    plan: Plan, n: int, seed: int, first: int, statistic: Floats, cancelled: bytearray
) -> None: ...
def subset_moves(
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
    cancelled: bytearray,
) -> None: ...
def bootstrap(
    plan: Plan,
    n: int,
    censoring_times: Floats,
    censoring_cdf: Floats,
    seed: int,
    first: int,
    statistic: Floats,
    cancelled: bytearray,
) -> None: ...
def hazard_shapes(n: int) -> tuple[list[tuple[float, float, dict[int, float]]], float]: ...
def default_window(n: int) -> int: ...
def condense(first: int, last: int) -> tuple[Floats, Floats]: ...
def log_cdf_by_recurrence(weights: Floats, t: float) -> float: ...
def weighted_rows(weights: Floats, rows: Floats) -> Floats: ...
def split_at(x: Floats, pivot: float) -> int: ...
