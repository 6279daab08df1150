from exponentiality._types import Flags, Floats, Integers

def totals(values: Floats, offsets: Integers) -> Floats: ...
def running_totals(values: Floats, offsets: Integers) -> Floats: ...
def pearson(
    count: Floats, exposure: Floats | None, offsets: Integers, events: Floats
) -> Floats: ...
def gap_ends(
    count: Floats,
    exposure: Floats | None,
    offsets: Integers,
    events: Floats,
    is_sparse: Flags,
    salts: Floats | None,
    out_offsets: Integers,
) -> Floats: ...
