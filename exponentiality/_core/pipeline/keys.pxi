# Sorts and summarises blocks of censored samples.
#
# A sort key packs a time with its event indicator, so that a failure sorts before a
# censoring at the same time. Under left truncation or with counts, each key also has its
# net exits: the units that leave the risk set there, less those that enter it.

# The totals of each lane's sorted keys.
cdef struct Tally:
    lanes keys  # their number
    lanes nobs
    lanes initial_at_risk  # units under observation from time 0
    lanes failures
    lanes exposure  # the total time on test
    lanes last_time
    lanes last_failure
    lanes trailing  # 1 if time on test follows the last failure; else 0
    lanes at_last_time  # the units that exit at that time
    lanes closest  # the narrowest gap between two failures, or between 0 and the first
    lanes distinct  # 0 if two unequal times are within SAME_TIME; else 1


cdef void tally_keys(const lanes* key, Py_ssize_t n, Tally* t) noexcept nogil:
    """Find the totals, taking each key for one unit's exit. Missing ones are infinite."""
    cdef lanes nobs = 0.0, failures = 0.0, exposure = 0.0, other = 0.0, last_time = 0.0
    cdef lanes last_failure = -INFINITY, closest = INFINITY, time, failed, gap
    cdef lanes at_last_time = 0.0, distinct = 1.0, present
    for i in range(n):
        time = if_less(key[i], INFINITY, key_time(key[i]), 0.0)
        failed = if_less(key[i], INFINITY, key_failed(key[i]), 0.0)
        present = if_less(key[i], INFINITY, 1.0, 0.0)
        nobs += present
        at_last_time = if_less(last_time, time, 0.0, at_last_time) + present
        failures += failed
        # Keep two sums, as `total_of` does, so that an uncensored lane gets the same bits.
        exposure, other = other, exposure + time
        gap = if_less(last_time, time, time - last_time, INFINITY)
        distinct = if_less(gap, SAME_TIME * time, 0.0, distinct)
        last_time = larger(last_time, time)
        gap = time - larger(last_failure, 0.0)
        closest = if_less(0.0, failed, smaller(gap, closest), closest)
        last_failure = if_less(0.0, failed, time, last_failure)
    exposure += other
    t[0] = Tally(
        nobs, nobs, nobs, failures, exposure, last_time, last_failure,
        if_less(last_failure, last_time, 1.0, 0.0), at_last_time, closest, distinct,
    )


cdef void tally_net_exits(
    const lanes* key, const lanes* net_exits, Py_ssize_t n, lanes delayed, Tally* t
) noexcept nogil:
    """Correct the totals of `tally_keys` for entries and counts."""
    cdef lanes nobs = 0.0, at_risk = 0.0, exposure = 0.0, at_last_time = 0.0
    cdef lanes later = t.last_time, after = 0.0, time, exits
    for i in range(n - 1, -1, -1):
        time = if_less(key[i], INFINITY, key_time(key[i]), later)
        exits = larger(net_exits[i], 0.0)
        exposure += at_risk * (later - time)
        after = if_less(time, t.last_failure, after, exposure)
        at_risk += net_exits[i]
        nobs += exits
        at_last_time += if_equal(time, t.last_time, exits, 0.0)
        later = time
    # A lane in which each key is one exit keeps the bits that it had from `tally_keys`.
    cdef lanes plain = if_equal(nobs, at_risk, nobs, -1.0)
    t.exposure = if_equal(plain, t.keys, t.exposure, exposure + at_risk * later)
    # On a grid, the last units may be placed to exit as they enter, with no exposure.
    t.trailing *= if_less(delayed * ON_EDGE * t.last_time, after, 1.0, 1.0 - delayed)
    t.nobs, t.initial_at_risk, t.at_last_time = nobs, at_risk, at_last_time


cdef struct Keys:
    lanes* key
    lanes* net_exits  # NULL if each key is one unit's exit; 0 beside an infinite key
    Py_ssize_t n
    bint counted  # whether any key may stand for several units
    lanes delayed  # 1 where some units enter late; else 0
    Tally tally


cdef inline void start_keys(Keys* k, lanes* key, Py_ssize_t n) noexcept nogil:
    """Initialise keys that each stand for one unit's exit."""
    k.key, k.n, k.net_exits, k.counted, k.delayed = key, n, <lanes*>NULL, False, 0.0


cdef int order_keys(Keys* k, Workspace space, bint in_runs=False) except -1 nogil:
    """Sort and tally the keys.

    `in_runs` says that the failures already ascend, and that the other keys do too.
    """
    cdef lanes* key = k.key
    cdef lanes* net_exits = k.net_exits
    cdef lanes delayed = k.delayed, sign
    if in_runs and not net_exits:
        sort_runs(key, k.n, space)
    elif k.counted or not net_exits:
        sort_with(key, net_exits, k.n, space)
    else:
        # Net exits of 1 or -1 fit in a bit of the key, which halves the work of the sort.
        for i in range(k.n):
            key[i] = put_sign(key[i], net_exits[i], delayed)
        sort(key, k.n, space)
        for i in range(k.n):
            sign = take_sign(key + i, delayed)
            net_exits[i] = if_less(key[i], INFINITY, sign, 0.0)
    tally_keys(k.key, k.n, &k.tally)
    if k.net_exits:
        tally_net_exits(k.key, k.net_exits, k.n, delayed, &k.tally)
    return 0


cdef int sort_keys(Keys* k, Workspace space) except -1 nogil:
    """Sort and tally the times as they were given, with nearly equal ones tied."""
    order_keys(k, space)
    if tie_near_times(k.key, k.n, &k.tally):
        order_keys(k, space)
    return 0


cdef bint tie_near_times(lanes* key, Py_ssize_t n, const Tally* t) noexcept nogil:
    """Make nearly equal times equal in censored samples, and return whether any were.

    The order of a failure and a censoring must not depend on floating-point noise.
    """
    cdef lanes within = if_less(t.failures, t.keys, SAME_TIME, 0.0)
    cdef lanes time, previous = 0.0, first = 0.0, near = 0.0
    if not any_less(t.distinct, within):
        return False
    for i in range(n):
        time = key_time(key[i])
        near = if_less(key[i], INFINITY, within, 0.0)
        first = if_less(time - previous, near * time, first, time)
        key[i] = if_less(0.0, near, pack(first, key_failed(key[i])), key[i])
        previous = time
    return True


cdef lanes unpack_keys(lanes* key, lanes* failed, Sample* s) noexcept nogil:
    """Turn the keys into the sample's times in place, and return the number of failures."""
    cdef lanes failures = 0.0, exposure = 0.0
    for i in range(s.n):
        failed[i] = key_failed(key[i])
        key[i] = key_time(key[i])
        failures += failed[i]
        exposure += key[i]
    s.x = key
    s.failed = failed
    s.rate = failures / exposure
    return failures
