# Statistics against the ageing classes NBU(2), IFRA (Deshpande 1983) and NBU (Hollander and
# Proschan 1972).
#
# The last two are U-statistics. Their pairs and triples are counted by passes over the
# sorted sample, and a tie counts as a half.

# A known scale can make y huge. It is capped at this, where exp(-y) is about 1e-300.
cdef const double MAX_NBU2_TIME = 690


cdef lanes nbu2(const Sample* s) noexcept nogil:
    """Return n/(n - 1) (<y exp(-y)> + <exp(-y)>^2 - <exp(-y)>).

    The tuning parameter, if given, is a known scale that replaces the fitted mean.
    """
    cdef double n = s.n
    cdef lanes rate = s.rate, y, e, plain = 0.0, weighted = 0.0
    if s.tuning:
        rate = smaller(1.0 / (s.scaling * s.tuning), NEAR_OVERFLOW)
    for i in range(s.n):
        y = smaller(s.x[i] * rate, MAX_NBU2_TIME)
        e = decay(y)
        plain += e
        weighted += y * e
    return (weighted + plain * (plain / n - 1.0)) / (n - 1)


cdef inline lanes exceedance(lanes value, lanes level) noexcept nogil:
    """Return 2 if the value exceeds the level, 1 if they are tied, and otherwise 0."""
    return if_less(
        value, level * (1 - TIE_RTOL), 0.0, if_less(level * (1 + TIE_RTOL), value, 2.0, 1.0)
    )


cdef inline lanes sum_exceedances(
    const Sample* s, Py_ssize_t first, double factor, lanes shift
) noexcept nogil:
    """Return the sum of `exceedance(x[i], factor * x[k] + shift)` over i and k >= first."""
    # Rows before `below` are under the level in every lane, and rows from `above` on are
    # over it in every lane. Both only move up, and just the rows between are compared.
    cdef Py_ssize_t n = s.n, below = 0, above, k, i
    cdef lanes level, total = 0.0
    if factor == 1:
        below = first
        level = (s.x[first] + shift) * (1 - TIE_RTOL)
        while below and not all_less(s.x[below - 1], level):
            below -= 1
    above = below
    for k in range(first, n):
        level = factor * s.x[k] + shift
        while below < n and all_less(s.x[below], level * (1 - TIE_RTOL)):
            below += 1
        if below == n:
            break
        if LANES == 1:
            while above < n and not all_less(level * (1 + TIE_RTOL), s.x[above]):
                above += 1
            total += <double>(2 * n - below - above)
        else:
            i = below
            while i < n and not all_less(level * (1 + TIE_RTOL), s.x[i]):
                total += exceedance(s.x[i], level)
                i += 1
            total += 2.0 * (n - i)
    return total


cdef lanes deshpande(const Sample* s) noexcept nogil:
    """Return the proportion of ordered pairs with x_i > b x_j, for the tuning value b."""
    cdef lanes halves = sum_exceedances(s, 0, s.tuning, 0.0)
    for i in range(s.n):
        halves -= exceedance(s.x[i], s.tuning * s.x[i])
    return halves / (2.0 * s.n * (s.n - 1))


cdef lanes hollander_proschan(const Sample* s) noexcept nogil:
    """Return the proportion of triples with x_i > x_j + x_k, in O(n^2) time."""
    cdef lanes level, halves = 0.0
    for j in range(s.n - 1):
        if s.cancelled[0]:
            break
        halves += sum_exceedances(s, j + 1, 1, s.x[j])
        # Beside a negligible value, a member of the pair ties with the pair's sum.
        if any_less(s.x[j], 2 * TIE_RTOL * s.x[s.n - 1]):
            for k in range(j + 1, s.n):
                level = s.x[k] + s.x[j]
                halves -= exceedance(s.x[k], level) + exceedance(s.x[j], level)
    return halves / (<double>s.n * (s.n - 1) * (s.n - 2))


register("nbu2", nbu2, ANY_ORDER)
register("deshpande", deshpande, SORTED)
register("hollander_proschan", hollander_proschan, SORTED)
