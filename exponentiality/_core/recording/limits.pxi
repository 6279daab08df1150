# Every tuned number of the rules of recording.
# They were set by trial, not derived. Each group says what it trades off, and names the
# script in benchmarks/ that measures both sides: run that one after any change.
# Many are just off a round number, so that whole-number data never sits on one and a change
# of unit cannot tip it. r counts the failures. A first gap is the mean over the units.
# Uses no other file.

# The screen. Passing more samples costs time; passing fewer misses grids. speed/ratios has
# the first, and studies/rounding the second.
cdef:
    const double CLOSE_ODDS = 1000  # against two continuous failures being so close
    const double GLANCED_TIE = 1.0003e-4  # the same without a sort, in expected least gaps
    const double LONGEST_GLANCED_ONCE = 512  # longer samples are glanced at again, higher
    const double LONGEST_SORTED_FOR_FIT = 512  # beyond it, a glance seldom misses a grid
    const double TOP_VALUES = 1.25  # times sqrt(n), of the largest, are searched for a tie
    enum: MOST_AT_THE_TOP = 64  # twice as many as that may be; whole runs of the sort

# Which grids matter. Spreading over a finer one costs power and time; leaving a coarser one
# moves the level. studies/rounding has cells on both sides of each.
cdef:
    const double BULK_LIMIT = 0.1  # failures that the first cell expects, over sqrt(r)
    const double SMALL_TIMES_LIMIT = 0.56  # failures, for the smallest times or gaps
    const double FIRST_TIME_LIMIT = 0.021  # failures, for the first time
    const double KNOWN_ROUNDING = 0.25  # of those, as spreading then costs little power
    const double HEAVY_PAIRS = 0.0803  # tied, over r**1.5, that make any grid matter
    const double FEWEST_PAIRS = 5  # that can be heavy
    const double LOW_END = 64  # failures, whose ties upset a test of the smallest times
    const double CROWDED_LOWEST = 3.5  # failures at the lowest value, which do so too
    const double FINEST_STEP = 1.0003141e-10  # of the mean; anything finer is float noise
    const double EMPTY_REACH = 0.05  # of a first gap, kept of an empty cell 0

# What counts as a grid. A looser rule takes continuous data for rounded; a stricter one
# loses a grid to noise or to a few strays. studies/rounding and studies/heaping.
cdef:
    const double NUDGE = 1.0003141  # takes the mean off a round number
    const double NOISE = 1.0003141e-3  # of the mean over r; closer failures are one value
    const double FEWEST_DISTINCT = 4  # with fewer values, a grid looks like equal lifetimes
    const double MOST_IN_ONE_STEP = 64  # failures; more at 1 are a mean and its count
    const double SECONDS_A_DAY = 86400  # durations are read in seconds
    const double ON_GRID = 0.0293  # the most noise that a value may carry, in steps
    const double LEAST_TOLERANCE = 2.0314e-5  # that noise, with the fewest distinct values
    const double SAME_POINT = 2.5  # times ON_GRID, within which two may be on one point
    const double STRAY_SHARE = 0.05  # of the failures beyond the next, may be off the grid
    const double STRAYLESS = 3.5  # failures
    const double ODDS_A_FAILURE = 2  # log odds against its fitting a coarser grid by chance
    const double ODDS_FOR_STRAYS = 12.9314  # log odds, over a finer grid that needs none
    const double ODDS_FOR_STAND_IN = 7.9314  # the same, for a value that stands for zero
    const double STAND_IN_SHARE = 0.125  # of the first cell's failures, that it must have
    const double ROUNDED_AGAIN = 0.2503  # steps, that rounding to half of one may move
    const double LONGEST_OFFSET = 32.3141  # steps; from further off, the step's error tells

# How far the search goes. Further costs time on every sample that has no grid; less far
# misses fine grids. speed/ratios has the first, and studies/rounding the second.
cdef:
    const double ALIKE_GAPS = 0.9713  # a gap is narrower if it is under this of another
    const double NEXT_STEP = 1.1  # times the step found, for another to be worth a try
    const double FEW_PARTS = 8  # into which a narrow gap is divided
    const double CLEAR_CASE = 0.6  # of the parts that would matter, for the next two gaps
    const double SPLIT_SLACK = 1.0314  # on the sum of two gaps that a stray may have made
    const double BLUR = 63.7  # a gap this many times under the widest may be noise
    const double WIDE_PARTS = 32  # into which a wide gap is divided
    const double TINY_GAP = 1e-7  # of the mean, that starts a thorough search
    const double TINY_TIME = 1e-12  # the same, as a falling rate has many tiny times
    const double FINE_PARTS = 32768  # over r, in that search
    const double FEWEST_FINE_PARTS = 64
    const double SPARSE_FINE_PARTS = 256  # at most, with the fewest distinct values
    const double TIME_PARTS = 4  # times as many, for a small time in place of a gap
    const int FIRST_STRETCH = 4  # failures tried before the step is sharpened
    const int LAST_DOUBLING = 64  # stretches double up to here, then grow by a quarter
    const double NO_STEP = 0.0625  # of the mean; keeps a lane without a grid finite

# Which ties ask for an explanation. Lower limits cost time on sound data; higher ones let
# wrong levels pass. speed/ratios has the first, and studies/heaping the second.
cdef:
    const double SURPLUS_ZEROS = 4, SURPLUS_PAIRS = 16  # squared scores
    const double SHORTEST_MEAN = 6  # steps, for a small sample to span a few coarser ones
    const double FEWEST_FOR_HEAPS = 47.5  # failures, unless their ties are plainly too many
    const double PLAIN_EXCESS = 2.5  # times the expected pairs, plus FEWEST_PAIRS, are so
    const double ORDINARY_EXCESS = 9  # pairs beyond those expected, over their root
    const double COARSE_DISCOUNT = 0.6  # of those expected, for each mean in a step
    const double HEAPED_SHARE = 0.25  # of the heavy pairs, for heaps to move the level
    const double SLIGHT_ROOT = 4, SLIGHT_FLOOR = 5.5  # roughness that starts a scan

# What shows a coarser step, or digits. Lower odds cost sound samples their finer grid, and
# so some power; higher ones let wrong levels pass. studies/heaping counts both.
cdef:
    const double LEAST_ODDS = 2, ODDS_GROWTH = 1.2, MOST_ODDS = 12.5  # customary; with ln r
    const double SCANNED_ODDS = 14, DIGITS_ODDS = 6.5
    const double LAST_RESORT_ODDS = 8  # for a scanned step, if there is else no result
    const double NEARLY_ALL = 0.9003  # of the failures or ties, allowing for a few strays
    const double ZERO_SHARE = 0.75  # of a step is rounded to 0: between nearest and down
    const double MOST_FROM_ZEROS = 3.5  # log odds
    const double LONGEST_RUN = 16  # points of a grid that are joined to even it out
    const double EVEN_RUN = 0.0603  # periods, by which such a run may miss a whole number
    const double WIDEST_ALIAS = 4.5  # points; a shorter period only makes them uneven
    const double LEAST_CLUSTER = 8.5  # failures, for a second peak of their law
    const double CLUSTER_WIDTH = 0.25, MOSTLY = 0.7503  # steps, that hold so many failures
    const double MONTH_WINDOW = 5  # days, which hold any run of months about its mean
    const double DECIMAL_BASE = 10, MOST_DECIMAL = 1e5, MOST_BINARY = 2e7  # significands
    const double DECIMAL_NOISE = 2e-7, BINARY_NOISE = 1e-12  # relative; float32 and float64
    const double TIES_TO_NEIGHBOURS = 3, LONE_PAIRS = 12.5  # that digits may leave

# In steps, those that people round to, with the mean month, quarter and year in days.
cdef double[14] CUSTOMARY = [
    5, 7, 10, 12, 15, 24, 30, 30.436875, 50, 60, 91.310625, 100, 365.2425, 1000
]

# The scan of the quantogram. More of each costs time; less misses steps. studies/heaping.
cdef:
    enum: SCANNED_AGES = 32
    enum: SCANNED_PEAKS = 4
    const double UNTIED_WEIGHT = 0.2  # of an age's first failure, beside each further one
    const double OVERSAMPLING = 8, MOST_FREQUENCIES = 50000
    const double TIES_TO_STEP = 1.5  # how much finer a step may be than its ties suggest
    const double LEAST_RATIO = 1.0503  # of a step to the grid that it was rounded to again
    const double LEAST_PEAK = 0.1503, HIGHER_PEAK = 1.2503  # of the weight; of another
    const double NARROWING = 4.4, NARROWEST_WINDOW = 5.03e-5  # of a window; of the mean
    const double COUNTED_POINTS = 120  # of a grid; whole periods of every simple ratio
    const double WINDOW_MARGIN = 0.1503  # of the grid's step, for the error of a fitted one
    const double WINDOW_SLACK = 0.7  # of the grid's step, while a step is still rough

# Which ties are ambiguous. A lower limit withholds the results of sound data; a higher one
# lets wrong levels pass. studies/heaping counts both.
cdef:
    const double RESAMPLE_GAP = 0.7  # first gaps; a resample has a narrower one
    const double RESAMPLE_EXCESS = 6  # tied pairs beyond its r, over sqrt(r)
    const double LOW_END_EXCESS = 12  # the same, in the low end
    const double PILED_PAIRS = 11  # at the lowest value, that mark a detection limit
    const double OVERFULL_PILE = 1.8  # standard errors, that show early failures
    const double COARSE_TIES = 0.4  # first gaps apart, over sqrt(r), that bias `fit`
    const double ROUGH_ROOT = 12, ROUGH_RATIO = 50, ROUGH_FLOOR = 40  # chance roughness
    const double PLAIN_ROOT = 7, PLAIN_FLOOR = 20, PLAIN_SHARE = 0.6  # with a plain excess
    const double ISOLATED_ODDS = 12.5
    enum: MOST_CLUSTERS = 3  # on a grid, that are taken for true lifetimes

# The ticks of a stream's clock. Fewer stamps fit a calendar by chance, and then lose their
# last digits; a lower limit on ties warns of sound clocks. studies/streams.
cdef:
    const double FEWEST_ON_A_CALENDAR = 12  # distinct stamps, for ticks of uneven length
    const double PILED_STAMPS = 6  # ties for each gap of one tick, that it cannot explain
    const double STRAY_TIES = 2, STRAY_TIES_SHARE = 0.25  # of the gaps, that need no tick

# Whether the first cell is half or whole. With fewer failures to compare it with, chance
# decides; with more, a later change of rate does. studies/combined and tests/test_plot.py.
cdef:
    const double NEARBY_FAILURES = 200

# Censored times. Taking exact ones for rounded loses what they say; the reverse, or a stop
# taken for single withdrawals, moves the level. studies/rounding.
cdef:
    const double NEAR_GRID = 0.1503  # steps; wide enough for calendar months
    const double NEAREST_EXACT = 2.0314e-4, NOISIER = 8  # steps; times the failures' noise
    const double ROUNDED_SHARE = 0.6  # of the units, near the grid if the times are rounded
    const double STOP_SHARE = 0.25  # of those in the last step, that a stop must exceed
    const double SAME_STOP = 1e-5  # steps, within which units leave together
    const double WEIGHT_PRIOR = 1  # the information that holds their weight to a half
    const int ROUNDS = 5  # of fitting the rate and the cells to one another
    const double MANY_LEAVERS = 40, FEW_STAYING = 0.2  # for each exit; studies/combined

# A stop with few survivors. Correcting more samples costs time and changes little;
# correcting fewer lets one-sided tests drift. studies/censoring.
cdef:
    const double ENOUGH_SURVIVORS = 16  # need no correction
    const double NEAR_THE_END = 0.9003  # of the last time, from which a unit leaves with it

# Centred failures, for the hazard test. They vary less than drawn ones, and these
# numbers make up for it. Too much, and the level passes 6%; too little, and it falls under
# 3% and takes the power with it. studies/hazard.
cdef:
    const double GUESSED_CELL = 1.45  # a first cell of guessed width hides this much more
    const double HANDED_ON = 0.72  # the power of the weight left, that divides the evidence
    const double MOST_HIDDEN = 1.35, HALF_HIDDEN = 0.8  # log evidence; share in that cell

# When `dither` moves censored times: callers expect them to stay, but the level may need
# it. No study sets these; tests/test_dither.py holds the level.
cdef:
    const double FEW_STOPPED = 5  # units, whose stop stays
    const double STOP_MISFIT = 24, STOP_FLOOR = 0.15  # a squared score; on its variance
    const double MOST_CROWDING = 30
    const double WEIGHT_MISFIT = 2  # a squared score, and the information that it needs

# Few failures in wide intervals or cells, whose p-values are multiplied by a factor. A
# larger one costs power; a smaller one lets the level stray. studies/field.
cdef:
    const double MOST_COINCIDENCE = 5e-4  # the level strays by about sqrt(0.05 times this)
    const double PER_COINCIDENCE = 110  # beyond that; it keeps 3 such deviations under 7%
    const double MOST_FACTOR = 100  # so that a plain departure is still rejected
    const double COHORT_VARIETY = 20  # in the variance, of each further time of leaving
    const double LEAST_INFORMATION = 5  # on the shape, for the ratio to be near chi-squared
    const double LEAST_KEPT = 0.38  # of that information; else they warn of their power

# The floor under the p-value of a common sample. A wider reach costs time, and a higher
# floor power; without it the far tail is too heavy. studies/rounding, at p = 0.001.
cdef:
    const double MOST_COMMON = 128, LAST_COMMON_CELL = 6.3  # failures, and their cells
    const double HIGHEST_FLOOR = 0.01, NEGLIGIBLE = 1e-40
    const double PART_CELL_BEND = 0.6  # in the rough mass of a cell that is not whole

# Precision, against time. No study sets these: each error is below what a test can tell.
cdef:
    const double RATE_SLACK = 0.03  # over sqrt(r): the squared error that a rate may keep
    const double RATE_PRECISION = 1e-9, RATIO_PRECISION = 1e-13  # relative
    const double SERIES_ERROR = 15  # rate**4 sqrt(r), up to which a draw takes the series
    const double SERIES_RATE = 1.4  # per step, likewise
    const double WEIGHT_RATE = 2, DIFFERENCE_RATE = 3.5, ROOT_TERM = 0.3  # ends of series
    const int RATE_STEPS = 100, INTERVAL_STEPS = 1000, SHAPE_STEPS = 300  # at most

# The search for the likeliest Weibull shape k, with r failures. Other values would only
# change its pace. A curvature is in units of r / k**2.
cdef:
    const double SHAPE_PRECISION = 1e-5  # of k; the last step leaves the square of this
    const double MOST_RISE = 3, MOST_FALL = 0.75  # of k, in one step
    const double MOST_DEPTH = 20  # the first k times the failures' mean depth
    const double LEAST_CURVATURE = 1e-12, FLAT_CURVATURE = 1e-7  # for a step; for a peak
    const double LEAST_SHAPE = 1e-6, MOST_SHAPE = 1e18  # beyond these, k is 0 or infinite

# Guards against noise, overflow and division by zero, and parts of hashes. Other values
# would do as well, though they might change the draws.
cdef:
    const double SAME_TIME = 1e-15  # relative; times that agree so closely are one time
    const double MIDPOINT_LEAN = 0.0129  # steps; a midpoint goes down, whatever its noise
    const double UNDER_HALF = 0.4999  # taken off, it makes `nearest` round down
    const double SAME_RECORD = 0.01  # steps; a reported point takes a value so near
    const double EDGE = 1e-9  # steps, within which a time is on its cell's edge
    const double STRAY_WIDTH = 1e-13  # of the interval of a value off the grid, which stays
    const double ENDLESS = 2e19  # times the latest age survived; no rate tells it from more
    const double LEAST_COUNT = 0.5  # stands for none
    const double VAST = 1e100, TINY = 1e-100, TINIER = 1e-150, TINIEST = 1e-300
    const double VASTEST = 1e300, MOST_ROWS = 1e15, MOST_DECAY = 600, MOST_GROWTH = 300
    const double HASH_CELLS = 1021, HASH_UNIT = 300007, HASH_PARTS = 1048573.1415926
    const double HASH_HIGH = 0.7548776662466927, HASH_ENTRY = 0.5698402909980532
    const double SURVIVOR = 4  # added to a survivor's key, to put it past any interval's

TIED_WITHIN = SAME_TIME  # for Python
LONGEST_UNSCREENED = int(LONGEST_SORTED_FOR_FIT)
SHAPE_RANGE = LEAST_SHAPE, MOST_SHAPE
