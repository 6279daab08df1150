# Turns a block of sorted keys into the equivalent complete samples.
# The time on test between failures gives that sample's normalised spacings.

# Type I censoring with this many survivors needs no correction. A higher limit costs time,
# and a lower one lets one-sided tests drift (studies/censoring).
cdef const double ENOUGH_SURVIVORS = 16
# A unit that is censored after this fraction of the last time leaves at the study's end
# (studies/censoring).
cdef const double NEAR_THE_END = 0.9003


cdef lanes few_type1_survivors(const Keys* k, lanes inspected) noexcept nogil:
    """Return the units that were still running when the study ended, or 0 unless few were.

    They outlast every failure. Most leave at one time; or, if few others were censored, at
    nearly one, or at their last inspections where `inspected` is 1.
    """
    cdef const Tally* t = &k.tally
    cdef lanes survivors = 0.0, at_the_end = 0.0, time, units
    for i in range(k.n - 1, -1, -1):
        time = if_less(k.key[i], INFINITY, key_time(k.key[i]), INFINITY)
        if not any_less(t.last_failure, if_less(survivors, ENOUGH_SURVIVORS, time, 0.0)):
            break
        units = larger(k.net_exits[i], 0.0) if k.net_exits else <lanes>1.0
        units = if_less(t.last_failure, time, if_less(time, INFINITY, units, 0.0), 0.0)
        survivors += units
        at_the_end += if_less(NEAR_THE_END * t.last_time, time, units, units * inspected)
    cdef lanes rivals = if_less(1.0, t.at_last_time, survivors, t.nobs - t.failures)
    cdef lanes is_stop = if_less(rivals, 2.0 * at_the_end, t.trailing, 0.0)
    survivors = if_less(survivors, ENOUGH_SURVIVORS, survivors * is_stop, 0.0)
    return if_less(1.0, survivors, survivors, 0.0)


cdef lanes type1_correction(const Keys* k, lanes survivors) noexcept nogil:
    """Return w_last / sum w**2, where w is 1 over the units at risk in a spacing.

    The longer the spacings before it, the less time is left for the last. Multiplying each
    by 1 + w times this takes that dependence out again, to first order.
    """
    cdef lanes at_risk = k.tally.initial_at_risk, last = 1.0 / larger(survivors, 1.0)
    cdef lanes squares = last * last, failed
    for i in range(k.n):
        failed = if_less(k.key[i], INFINITY, key_failed(k.key[i]), 0.0)
        squares += failed / larger(at_risk * at_risk, 1.0)
        at_risk -= k.net_exits[i] if k.net_exits else <lanes>1.0
    return if_less(0.0, survivors, last / squares, 0.0)


cdef lanes total_time_on_test(const Keys* k, lanes survivors, lanes* out) noexcept nogil:
    """Write the equivalent complete sample, which may replace the keys; return its size.

    The rows that it does not use become NaN. It is corrected for a stop with so many
    `survivors`, unless that is 0.
    """
    cdef const Tally* t = &k.tally
    cdef const lanes* net_exits = k.net_exits
    cdef const lanes* key = k.key
    cdef bint tilts = any_less(0.0, survivors)
    cdef lanes tilt = type1_correction(k, survivors) if tilts else <lanes>0.0, units
    # Time on test after the last failure makes one more spacing.
    cdef lanes trailing = t.trailing
    cdef lanes at_risk = t.initial_at_risk, remaining = t.failures + trailing, left = t.keys
    cdef lanes time, emit, previous = 0.0, pending = 0.0, rebuilt = 0.0
    for i in range(k.n):
        time = if_less(key[i], INFINITY, key_time(key[i]), previous)
        emit = if_less(key[i], INFINITY, key_failed(key[i]), 0.0)
        emit = if_equal(left, 1.0, larger(emit, trailing), emit)
        # On a grid, a unit may be placed to leave just before it enters.
        pending += larger(at_risk, emit) * (time - previous)
        if tilts:
            units = if_equal(left, 1.0, survivors, at_risk)
            pending *= 1.0 + emit * tilt / larger(units, 1.0)
        rebuilt += if_less(0.0, emit, pending / remaining, 0.0)
        # Uncensored lanes keep their own values, free of rounding.
        out[i] = if_less(0.0, emit, if_equal(t.failures, t.keys, time, rebuilt), NAN)
        pending = if_less(0.0, emit, 0.0, pending)
        remaining -= emit
        left -= 1.0
        at_risk = at_risk - net_exits[i] if net_exits else left
        previous = time
    return t.failures + trailing
