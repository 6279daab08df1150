# A counting sort, for a long sample with few distinct values, such as a rounded one.
#
# A hash table with linear probing holds the counts, so neither the step nor the unit need
# be known.

# Up to this many distinct values stay in the cache, with their table.
cdef enum: MAX_DISTINCT = 4096
# This gives four slots for each, so that most are found at the first probe.
cdef enum: SLOT_BITS = 14
# If no two of the first so many values are equal, counting is unlikely to pay.
cdef enum: TRIAL_VALUES = 128
# It pays only with at least this many values for each distinct one.
cdef enum: MIN_REPEATS = 4

cdef struct ValueCounts:
    uint16_t slot[1 << SLOT_BITS]  # an index from 1 into the next two arrays; 0 if free
    double value[MAX_DISTINCT + 1]
    int64_t count[MAX_DISTINCT + 1]
    double ordered[MAX_DISTINCT + RUN]


cdef inline uint16_t* slot_for(ValueCounts* t, double value) noexcept nogil:
    """Return the slot that holds this value, or else the free slot for it."""
    cdef uint64_t word
    memcpy(&word, &value, sizeof(double))
    word = (word ^ word >> 32) * 0x9E3779B97F4A7C15ULL >> (64 - SLOT_BITS)
    while t.slot[word] and t.value[t.slot[word]] != value:
        word = (word + 1) % (1 << SLOT_BITS)
    return t.slot + word


cdef Py_ssize_t count_values(const double* x, Py_ssize_t n, ValueCounts* t) noexcept nogil:
    """Count each value, and return how many are distinct; or 0 if too many are.

    The distinct values go to `ordered`, for the caller to sort.
    """
    cdef Py_ssize_t limit = min(n // MIN_REPEATS, <Py_ssize_t>MAX_DISTINCT), distinct = 0
    cdef uint16_t* slot
    cdef double value
    memset(t.slot, 0, sizeof(t.slot))
    for i in range(n):
        value = x[i] + 0.0  # this turns -0.0 into 0.0
        slot = slot_for(t, value)
        if not slot[0]:
            if distinct == limit or distinct == i == TRIAL_VALUES:
                return 0
            t.ordered[distinct] = value
            distinct += 1
            slot[0], t.value[distinct], t.count[distinct] = distinct, value, 0
        t.count[slot[0]] += 1
    return distinct


cdef void repeat_values(ValueCounts* t, Py_ssize_t distinct, double* x) noexcept nogil:
    """Write each value of `ordered` to x, as many times as it was counted."""
    cdef double value
    cdef int64_t count
    for j in range(distinct):
        value = t.ordered[j]
        count = t.count[slot_for(t, value)[0]]
        for i in range(count):
            x[i] = value
        x += count
