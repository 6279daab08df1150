# Statistics against the ageing classes IFRA, NBU and NBU(2).
# Pairs and triples are counted in one sweep of the sorted sample, with ties as halves.

cdef lanes nbu2(const Sample* s) noexcept nogil:
    cdef double n = s.n
    cdef lanes rate = s.rate, y, e, plain = 0.0, weighted = 0.0
    if s.tuning:
        rate = smaller(1.0 / (s.scaling * s.tuning), 1e300)
    for i in range(s.n):
        y = smaller(s.x[i] * rate, 690.0)
        e = decay(y)
        plain += e
        weighted += y * e
    return (weighted + plain * (plain / n - 1.0)) / (n - 1)


cdef inline lanes against(lanes value, lanes level) noexcept nogil:
    """2 if the value is above the level, 1 if it is the same, else 0."""
    return if_less(
        value, level * (1 - SAME), 0.0, if_less(level * (1 + SAME), value, 2.0, 1.0)
    )


cdef inline lanes count_against(
    const Sample* s, Py_ssize_t first, double factor, lanes shift
) noexcept nogil:
    """The sum of against(x[i], factor * x[k] + shift), over all i and k >= first."""
    # Rows before `below` are under the level in every lane, and rows from `above` on are
    # over it in every lane. Both only move up, and just the rows between are compared.
    cdef Py_ssize_t n = s.n, below = 0, above, k, i
    cdef lanes level, total = 0.0
    if factor == 1:
        below = first
        level = (s.x[first] + shift) * (1 - SAME)
        while below and not all_less(s.x[below - 1], level):
            below -= 1
    above = below
    for k in range(first, n):
        level = factor * s.x[k] + shift
        while below < n and all_less(s.x[below], level * (1 - SAME)):
            below += 1
        if below == n:
            break
        if LANES == 1:
            while above < n and not all_less(level * (1 + SAME), s.x[above]):
                above += 1
            total += <double>(2 * n - below - above)
        else:
            i = below
            while i < n and not all_less(level * (1 + SAME), s.x[i]):
                total += against(s.x[i], level)
                i += 1
            total += 2.0 * (n - i)
    return total


cdef lanes deshpande(const Sample* s) noexcept nogil:
    cdef lanes halves = count_against(s, 0, s.tuning, 0.0)
    for i in range(s.n):
        halves -= against(s.x[i], s.tuning * s.x[i])
    return halves / (2.0 * s.n * (s.n - 1))


cdef lanes hollander_proschan(const Sample* s) noexcept nogil:
    cdef lanes level, halves = 0.0
    for j in range(s.n - 1):
        if s.cancelled[0]:
            break
        halves += count_against(s, j + 1, 1, s.x[j])
        # Beside a negligible value, a member of the pair ties with the pair's sum.
        if any_less(s.x[j], 2 * SAME * s.x[s.n - 1]):
            for k in range(j + 1, s.n):
                level = s.x[k] + s.x[j]
                halves -= against(s.x[k], level) + against(s.x[j], level)
    return halves / (<double>s.n * (s.n - 1) * (s.n - 2))


register("nbu2", nbu2, ANY_ORDER)
register("deshpande", deshpande, SORTED)
register("hollander_proschan", hollander_proschan, SORTED)
