"""Runs the compiled kernels over the samples of a part."""

from exponentiality._core.batch_portable import KernelOutputs
from exponentiality._core.builds import MAX_SIZE_IN_LANES, Statistic
from exponentiality._core.long_samples import LongSamples
from exponentiality._core.threads import halt_if
from exponentiality._input.columns import EXACT_TIMES, Recording, Rows
from exponentiality._types import Floats

from .sizes import Sizes
from .source import Part


def run_kernels(
    statistic: Statistic,
    part: Part,
    width: int,
    recording: Recording,
    omit: bool,
    cancelled: bytearray,
    workers: int = 1,
) -> KernelOutputs:
    """Return the kernels' values. `width` is the part's once its counts are expanded."""
    is_short = width <= MAX_SIZE_IN_LANES
    build, plan = statistic.compiled(is_short and part.fills_lanes)
    helper = None if is_short else LongSamples(statistic, workers)
    outputs: KernelOutputs = build.evaluate_batch(
        plan, part, recording, omit, helper, cancelled
    )
    halt_if(cancelled)
    return outputs


def values_of(
    statistic: Statistic, samples: Floats, cancelled: bytearray
) -> tuple[Floats, Sizes]:
    """Return a row for each kernel and detail, and the samples' sizes.

    The samples are the columns of a matrix of exact times, with NaN for no value.
    """
    part = Part(Rows(samples.T))
    outputs = run_kernels(statistic, part, len(samples), EXACT_TIMES, True, cancelled)
    return outputs.given, Sizes(outputs.size, outputs.ragged)
