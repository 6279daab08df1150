# cython: infer_types=True
"""The compiled core: batch loops, test statistics, estimates and null distributions.

It is compiled once for each instruction set. A value of type `lanes` holds one number from
each of LANES samples, and a block is an array of them: a row for each place in a sample,
and a lane for each sample. So a formula is written once, without branches, for all of them.

The included files share one namespace. Each uses what is imported here, and the files that
are included before it.
"""

cimport cython
cimport numpy as cnp
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.math cimport (
    INFINITY, M_LN2, M_PI, NAN, atan, ceil, cos, exp, expm1, fabs, floor, ilogb, isnan,
    ldexp, log, log1p, pow, rint, sin, sqrt, tgamma,
)
from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t
from libc.string cimport memcmp, memcpy, memset
from libcpp.algorithm cimport sort as sort_range
from libcpp.atomic cimport atomic
from libcpp.vector cimport vector

from exponentiality._core.lanes cimport (
    LANES, MAX_NETWORK_SIZE, RUN, LogSum, Streams, Survey, Upcoming, absorb, all_less,
    any_less, arcsine, both_tails, fold_top, closest_of, decay, exponential_cdf,
    four_lowest, four_lowest_above, gather, gather_flags, if_equal, if_less, key_failed,
    key_time, lane_of, lanes, larger, logarithm, magnitude, nearest, nearest_double,
    network_sort, pack, put_sign, rescaling, root, short_sort, smaller, sort_pairs, survey,
    take_sign, total_of, transpose, values_above, where_less,
)
from exponentiality._core.truncated_law cimport (
    IntervalRow, TruncatedLaw, rows_of, truncated_law,
)
from exponentiality._core.truncated_rate cimport (
    RateLikelihood, RateTerm, truncated_bound, truncated_estimate, truncated_value,
)

import numpy as np

cnp.import_array()

cdef enum:
    MAX_LANES = 8  # the largest LANES of any build

include "recording/guards.pxi"
include "kernels/sample.pxi"
include "kernels/ageing.pxi"
include "kernels/censored.pxi"
include "kernels/changepoint.pxi"
include "kernels/double_sum.pxi"
include "kernels/dispersion.pxi"
include "kernels/edf.pxi"
include "kernels/entropy.pxi"
include "kernels/hazard_shapes.pxi"
include "kernels/hazard.pxi"
include "kernels/inversions.pxi"
include "kernels/likelihood.pxi"
include "kernels/linear.pxi"
include "kernels/residual.pxi"
include "kernels/stream.pxi"
include "kernels/transform.pxi"
include "pipeline/call.pxi"
include "pipeline/workspace.pxi"
include "pipeline/load.pxi"
include "pipeline/tally_sort.pxi"
include "pipeline/sort.pxi"
include "pipeline/keys.pxi"
include "recording/series.pxi"
include "recording/time_on_test.pxi"
include "recording/screen.pxi"
include "recording/split.pxi"
include "recording/ties.pxi"
include "recording/grid.pxi"
include "recording/convention.pxi"
include "recording/frequencies.pxi"
include "recording/periods.pxi"
include "recording/quantogram.pxi"
include "recording/digits.pxi"
include "recording/heaping.pxi"
include "recording/censored_times.pxi"
include "recording/withdrawals.pxi"
include "recording/inclusive.pxi"
include "recording/cells.pxi"
include "recording/rate.pxi"
include "kernels/weibull.pxi"
include "recording/coincidence.pxi"
include "recording/imputation.pxi"
include "recording/records.pxi"
include "recording/failure_times.pxi"
include "recording/left_truncation.pxi"
include "recording/interpretation.pxi"
include "recording/intervals.pxi"
include "recording/weibull_data.pxi"
include "pipeline/plan.pxi"
include "pipeline/pieces.pxi"
include "pipeline/reader.pxi"
include "pipeline/queue.pxi"
include "pipeline/complete.pxi"
include "pipeline/admit.pxi"
include "pipeline/censored.pxi"
include "pipeline/reduce.pxi"
include "pipeline/outputs.pxi"
include "pipeline/batch_pass.pxi"
include "recording/dither.pxi"
include "recording/one_sample.pxi"
include "recording/ticks.pxi"
include "pipeline/windows.pxi"
include "estimates/table_cells.pxi"
include "estimates/life_table.pxi"
include "estimates/table_likelihood.pxi"
include "estimates/maximise.pxi"
include "estimates/table_fits.pxi"
include "estimates/terms.pxi"
include "estimates/weibull_records.pxi"
include "recording/interval_rows.pxi"
include "recording/right_truncation.pxi"
include "estimates/shape.pxi"
include "estimates/candidates.pxi"
include "estimates/tails.pxi"
include "estimates/truncated_fits.pxi"
include "estimates/mixture_likelihood.pxi"
include "estimates/mixture_maximum.pxi"
include "pipeline/simulation.pxi"
include "pipeline/subsets.pxi"
include "laws/null_law.pxi"
include "laws/knots.pxi"
include "laws/interpolated.pxi"
include "laws/recurrence.pxi"
include "laws/contour.pxi"
include "laws/simplex.pxi"
include "laws/ttt.pxi"
