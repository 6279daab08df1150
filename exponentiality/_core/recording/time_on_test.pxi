# Turns a block of sorted keys into the equivalent complete samples.
# The time on test between failures gives that sample's normalised spacings.
# Uses keys (Keys, Tally).

cdef inline lanes survivors_of_a_stop(const Tally* t) noexcept nogil:
    """How many units were withdrawn together after the last failure; infinite if none."""
    cdef lanes together = if_less(1.0, t.at_last_time, t.at_last_time, INFINITY)
    return if_less(t.last_failure, t.last_time, together, INFINITY)


cdef lanes total_time_on_test(Keys* k) noexcept nogil:
    """Replace the keys by the equivalent complete sample, and return its size.

    The rows that it does not use become NaN.
    """
    cdef const Tally* t = &k.tally
    cdef const lanes* outflow = k.outflow
    cdef lanes* key = k.key
    # Time on test after the last failure makes one more spacing.
    cdef lanes trailing = t.trailing
    cdef lanes at_risk = t.at_outset, remaining = t.failures + trailing, left = t.keys
    cdef lanes time, emit, previous = 0.0, pending = 0.0, rebuilt = 0.0
    for i in range(k.n):
        time = if_less(key[i], INFINITY, key_time(key[i]), previous)
        emit = if_less(key[i], INFINITY, key_failed(key[i]), 0.0)
        emit = if_equal(left, 1.0, larger(emit, trailing), emit)
        # On a grid, a unit may be placed to leave just before it enters.
        pending += larger(at_risk, emit) * (time - previous)
        rebuilt += if_less(0.0, emit, pending / remaining, 0.0)
        # Uncensored lanes keep their own values, free of rounding.
        key[i] = if_less(0.0, emit, if_equal(t.failures, t.keys, time, rebuilt), NAN)
        pending = if_less(0.0, emit, 0.0, pending)
        remaining -= emit
        left -= 1.0
        at_risk = at_risk - outflow[i] if outflow else left
        previous = time
    return t.failures + trailing
