# Proposes steps on which the failures may heap, from the peaks of the cosine quantogram.
#
# The quantogram is the mean of cos(2 pi age / step) over the failures, as a function of 1 /
# step. Here it is scanned for the most tied ages only, so that its cost does not grow with
# the sample. Each peak is then refined on all the ages, and tested by periods.pxi. The
# weights and the refinement are our own, set by simulation.
#
# Kendall, D. G. (1974). Hunting quanta. Phil. Trans. R. Soc. Lond. A 276, 231-266.

cdef double refit_step(
    const Frequencies* f, double step, double width, double oldest
) noexcept nogil:
    """Return the least-squares step of the ages up to `oldest` that lie in its windows.

    If a window holds several grid points, each is weighted by its squared count.
    """
    cdef bint weighted = width > 2 * f.step
    cdef double squares = 0, products = 0, multiple, weight
    for j in range(f.size):
        if f.age[j] > oldest:
            break
        multiple = nearest_double(f.age[j] / step)
        weight = f.count[j] * f.count[j] if weighted else 1
        weight *= fabs(f.age[j] - multiple * step) < 0.5 * width
        squares += weight * multiple * multiple
        products += weight * multiple * f.age[j]
    return products / squares if squares else step


# A step must be this many times that of the grid to which it was rounded again
# (studies/heaping).
cdef const double MIN_STEP_RATIO = 1.0503
# After a window of m points, the next has m over this on each side (studies/heaping).
cdef const double NARROWING = 4.4
# A window is widened by this fraction of the grid's step, for the error of a fitted step
# (studies/heaping).
cdef const double WINDOW_MARGIN = 0.1503
# It is widened by this fraction while the step is still being fitted (studies/heaping).
cdef const double WINDOW_SLACK = 0.7


cdef void try_peak(
    const Frequencies* f, double step, double span, const PeriodCriteria* criteria,
    Period* best,
) noexcept nogil:
    """Refine a peak's step, and test it in ever narrower windows.

    Each window holds an odd number of grid points, so that its share of them is known.
    """
    cdef double last = f.age[f.size - 1], width, whole
    cdef double points = max(2 * floor(step / (4 * f.step)) - 1, 1.0)
    cdef double fewest = 2 * floor(MIN_WINDOW * f.mean / f.step) + 1
    while 0 < span < last:
        step, span = refit_step(f, step, 0.5 * step, span), 2 * span
    while step > MIN_STEP_RATIO * f.step:
        width = points * f.step
        step = refit_step(f, step, min(width + WINDOW_SLACK * f.step, step), last)
        whole = nearest_double(step / f.step) * f.step
        if f.on_a_grid and fabs(step - whole) * last < 0.5 * f.step * step:
            step = whole
        else:
            width += WINDOW_MARGIN * f.step
        if step > MIN_STEP_RATIO * width:
            try_windows(f, step, width, criteria, best)
        if points <= fewest:
            break
        points = max(2 * floor(points / NARROWING) + 1, fewest)


cdef struct Peak:
    double step, height

# The scan uses this many of the most tied ages. More cost time, and fewer miss steps
# (studies/heaping).
cdef enum: SCANNED_AGES = 32


cdef struct Quantogram:
    double weight[SCANNED_AGES]
    # For each age: the cosine at the last two frequencies, and twice that of the increment.
    double cosine[SCANNED_AGES]
    double before[SCANNED_AGES]
    double twice[SCANNED_AGES]


cdef int choose_ages(const Frequencies* f, double* age, double* weight) noexcept nogil:
    """List the ages with the most failures, earliest first, and return how many."""
    cdef int size = 0, k
    for j in range(f.size):
        if f.age[j] < f.start + 0.5 * f.step:
            continue
        if size == SCANNED_AGES and f.count[j] <= weight[size - 1]:
            continue
        size = min(size + 1, <int>SCANNED_AGES)
        k = size - 1
        while k and weight[k - 1] < f.count[j]:
            age[k], weight[k] = age[k - 1], weight[k - 1]
            k -= 1
        age[k], weight[k] = f.age[j], f.count[j]
    return size


cdef inline double next_frequency(Quantogram* q) noexcept nogil:
    """Advance one frequency by Chebyshev's recurrence, and return the weighted sum."""
    cdef double sums[4]
    cdef double cosine
    cdef int i, k
    memset(sums, 0, sizeof(sums))
    for i in range(0, SCANNED_AGES, 4):
        for k in range(4):
            cosine = q.twice[i + k] * q.cosine[i + k] - q.before[i + k]
            q.before[i + k], q.cosine[i + k] = q.cosine[i + k], cosine
            sums[k] += q.weight[i + k] * cosine
    return (sums[0] + sums[1]) + (sums[2] + sums[3])


# This many of its highest peaks are tested (studies/heaping).
cdef enum: SCANNED_PEAKS = 4
# A peak displaces one of lower frequency only if it is this many times as high
# (studies/heaping).
cdef const double HIGHER_PEAK = 1.2503


cdef inline void rank_peak(Peak* peaks, Peak peak) noexcept nogil:
    """Insert a peak among the highest.

    A step's harmonics are as high as its own peak, so lower frequencies are preferred.
    """
    cdef double margin = HIGHER_PEAK
    for k in range(<int>SCANNED_PEAKS):
        if peak.height > margin * peaks[k].height:
            peak, peaks[k], margin = peaks[k], peak, 1


# The first failure at an age has this weight, and each further one has 1 (studies/heaping).
cdef const double UNTIED_WEIGHT = 0.2
# The frequencies are this many times as dense as the range of the ages resolves
# (studies/heaping).
cdef const double OVERSAMPLING = 8
# This bounds the time that a scan can take.
cdef const double MAX_FREQUENCIES = 50000
# A peak must reach this fraction of the total weight (studies/heaping).
cdef const double MIN_PEAK = 0.1503


cdef double scan_quantogram(
    const Frequencies* f, double finest, const PeriodCriteria* criteria, Period* best
) noexcept nogil:
    """Test the steps of the highest peaks, down to the `finest` step.

    Return the period of the deepest trough among periods of a few grid points, or 0.
    """
    cdef Quantogram q
    cdef double age[SCANNED_AGES]
    cdef Peak peaks[SCANNED_PEAKS]
    memset(&q, 0, sizeof(Quantogram))
    memset(peaks, 0, sizeof(peaks))
    cdef double span = 0, total = 0, earlier = INFINITY, last = INFINITY, height
    cdef double trough = 0, depth = 0
    cdef int size = choose_ages(f, age, q.weight), k
    for k in range(size):
        q.weight[k] -= 1 - UNTIED_WEIGHT
        span, total = max(fabs(age[k]), span), total + q.weight[k]
    for k in range(size):
        q.cosine[k], q.before[k] = 1, cos(2 * M_PI * age[k] / (OVERSAMPLING * span))
        q.twice[k] = 2 * q.before[k]
    span *= OVERSAMPLING
    finest = max(finest, MIN_STEP_RATIO * f.step)
    for i in range(<int>min(span / finest + 2, MAX_FREQUENCIES)):
        height = next_frequency(&q)
        if earlier < last and height <= last and last > MIN_PEAK * total:
            rank_peak(peaks, Peak(span / i, last))
        if height < depth and 2 * f.step <= span / (i + 1) < FEW_PARTS * f.step:
            trough, depth = span / (i + 1), height
        earlier, last = last, height
    for k in range(<int>SCANNED_PEAKS):
        if peaks[k].step:
            try_peak(f, peaks[k].step, span / OVERSAMPLING, criteria, best)
    return trough
