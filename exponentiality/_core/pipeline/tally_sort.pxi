# Sorts a long sample that has few distinct values, as on any grid, by counting them.
# A hash table finds each value's count, so neither the step nor the unit need be known.

cdef enum:
    MOST_TALLIED = 4096  # distinct values; with their table, they stay in the cache
    SLOT_BITS = 14  # four slots for each, so that most are found at the first try
    TALLY_TRIAL = 128  # values; with no two of these equal, counting is unlikely to pay
    LEAST_REPEATS = 4  # values for each distinct one, for it to pay

cdef struct ValueCounts:
    uint16_t slot[1 << SLOT_BITS]  # a place in the next two, from 1; or 0
    double value[MOST_TALLIED + 1]
    int64_t count[MOST_TALLIED + 1]
    double ordered[MOST_TALLIED + RUN]


cdef inline uint16_t* slot_for(ValueCounts* t, double value) noexcept nogil:
    cdef uint64_t word
    memcpy(&word, &value, sizeof(double))
    word = (word ^ word >> 32) * 0x9E3779B97F4A7C15ULL >> (64 - SLOT_BITS)
    while t.slot[word] and t.value[t.slot[word]] != value:
        word = (word + 1) % (1 << SLOT_BITS)
    return t.slot + word


cdef Py_ssize_t count_values(const double* x, Py_ssize_t n, ValueCounts* t) noexcept nogil:
    """Return how many are distinct, or 0 if too many are. Those go to `ordered`, for the
    caller to sort."""
    cdef Py_ssize_t most = min(n // LEAST_REPEATS, <Py_ssize_t>MOST_TALLIED), distinct = 0
    cdef uint16_t* slot
    cdef double value
    memset(t.slot, 0, sizeof(t.slot))
    for i in range(n):
        value = x[i] + 0.0  # the two zeros are one value
        slot = slot_for(t, value)
        if not slot[0]:
            if distinct == most or distinct == i == TALLY_TRIAL:
                return 0
            t.ordered[distinct] = value
            distinct += 1
            slot[0], t.value[distinct], t.count[distinct] = distinct, value, 0
        t.count[slot[0]] += 1
    return distinct


cdef void repeat_values(ValueCounts* t, Py_ssize_t distinct, double* x) noexcept nogil:
    cdef double value
    cdef int64_t count
    for j in range(distinct):
        value = t.ordered[j]
        count = t.count[slot_for(t, value)[0]]
        for i in range(count):
            x[i] = value
        x += count
