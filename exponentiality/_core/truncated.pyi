from exponentiality._types import Floats, Integers

LIKELIEST_RATES: int
LOG_LIKELIHOODS: int
RATE_BOUNDS: int

def exponential_terms(
    table: Floats, lengths: Integers
) -> tuple[Floats, Floats, Integers]: ...
def solve_rates(
    exposure: Floats,
    terms: Floats,
    counts: Integers,
    task: int,
    given: Floats,
    cancelled: bytearray,
) -> Floats: ...
def shape_maxima(table: Floats, lengths: Integers, cancelled: bytearray) -> Floats: ...
def shape_profiles(
    table: Floats, lengths: Integers, shapes: Floats, cancelled: bytearray
) -> Floats: ...
def shifted(table: Floats, lengths: Integers, moves: Floats) -> tuple[Floats, Integers]: ...
def impute(table: Floats, lengths: Integers, rates: Floats) -> tuple[Floats, Integers]: ...
