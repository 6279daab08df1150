# Reduces a censored or left-truncated sample to an equivalent complete sample.
#
# Under exponentiality, the total time on test between successive failures gives independent
# exponential spacings. The complete sample with those normalised spacings is rebuilt, and
# any test applies to it. This is exact under Type II censoring, and a close approximation
# under Type I and random censoring.
#
# Under Type I censoring with few survivors, the last spacing is cut short by the earlier
# ones. The first-order correction for that is our own, and studies/censoring checks it.

# Type I censoring with this many survivors needs no correction. A higher limit costs time,
# and a lower one lets one-sided tests drift (studies/censoring).
cdef const double ENOUGH_SURVIVORS = 16
# A unit that is censored after this fraction of the last time leaves at the study's end
# (studies/censoring).
cdef const double NEAR_THE_END = 0.9003


cdef lanes few_type1_survivors(const Keys* k, lanes inspected) noexcept nogil:
    """Return the number of survivors of Type I censoring, or 0 unless there are few.

    The survivors outlast every failure. The censoring counts as Type I if most of them
    leave at one time. If few other units were censored, nearly one time will do, or their
    last inspections where `inspected` is 1.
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
    cdef lanes others = if_less(1.0, t.at_last_time, survivors, t.nobs - t.failures)
    cdef lanes is_type1 = if_less(others, 2.0 * at_the_end, t.trailing, 0.0)
    survivors = if_less(survivors, ENOUGH_SURVIVORS, survivors * is_type1, 0.0)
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
    """Write the equivalent complete sample to `out`, and return its size.

    `out` may be the keys' own memory. Its unused rows become NaN. The sample is corrected
    for Type I censoring with this many `survivors`, unless that is 0.
    """
    cdef const Tally* t = &k.tally
    cdef const lanes* net_exits = k.net_exits
    cdef const lanes* key = k.key
    cdef bint corrects = any_less(0.0, survivors)
    cdef lanes correction = type1_correction(k, survivors) if corrects else <lanes>0.0
    cdef lanes units
    # Time on test after the last failure makes one more spacing.
    cdef lanes trailing = t.trailing
    cdef lanes at_risk = t.initial_at_risk, remaining = t.failures + trailing, left = t.keys
    cdef lanes time, ends_spacing, previous = 0.0, pending = 0.0, rebuilt = 0.0
    for i in range(k.n):
        time = if_less(key[i], INFINITY, key_time(key[i]), previous)
        ends_spacing = if_less(key[i], INFINITY, key_failed(key[i]), 0.0)
        ends_spacing = if_equal(left, 1.0, larger(ends_spacing, trailing), ends_spacing)
        # On a grid, a unit may be placed to leave just before it enters.
        pending += larger(at_risk, ends_spacing) * (time - previous)
        if corrects:
            units = if_equal(left, 1.0, survivors, at_risk)
            pending *= 1.0 + ends_spacing * correction / larger(units, 1.0)
        rebuilt += if_less(0.0, ends_spacing, pending / remaining, 0.0)
        # Uncensored lanes keep their own values, free of rounding error.
        out[i] = if_less(
            0.0, ends_spacing, if_equal(t.failures, t.keys, time, rebuilt), NAN
        )
        pending = if_less(0.0, ends_spacing, 0.0, pending)
        remaining -= ends_spacing
        left -= 1.0
        at_risk = at_risk - net_exits[i] if net_exits else left
        previous = time
    return t.failures + trailing
