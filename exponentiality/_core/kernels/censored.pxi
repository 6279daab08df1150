# Statistics for right-censored samples that are built on the product-limit estimator: NDSE
# with inverse probability of censoring weights (IPCW; Kandpal and Gupta), and NBU(2).
#
# Each updates its weights, or its Kaplan-Meier curve, in passes over the sorted sample.

cdef inline lanes censoring_step(const Sample* s, Py_ssize_t i) noexcept nogil:
    """Return the factor by which observation i raises the weights of later ones."""
    return 1.0 + (1.0 - s.failed[i]) * (1.0 / max(s.n - i - 1, 1))


cdef lanes ndse_ipcw(const Sample* s) noexcept nogil:
    """Return the weighted U-statistic of mean - 3 min over triples, divided by the mean."""
    # These are running sums, over the singles, pairs and triples seen so far, of the
    # product of their weights: alone, times their total time, and times their minimum.
    cdef double n = s.n
    cdef lanes w, wz, weight = 1.0, singles = 0.0, pairs = 0.0
    cdef lanes time1 = 0.0, time2 = 0.0, time3 = 0.0, min2 = 0.0, min3 = 0.0
    for i in range(s.n):
        w = weight * s.failed[i]
        wz = w * s.x[i]
        time3 += w * time2 + wz * pairs
        time2 += w * time1 + wz * singles
        min3 += w * min2
        min2 += w * time1
        time1 += wz
        pairs += w * singles
        singles += w
        weight *= censoring_step(s, i)
    return (2.0 * time3 - 18.0 * min3) / ((n - 1) * (n - 2) * time1)


cdef lanes ndse_ipcw_studentized(const Sample* s) noexcept nogil:
    """Return the IPCW statistic divided by the paper's estimate of its standard error."""
    cdef double n = s.n
    cdef lanes* term = s.scratch
    cdef lanes y, g, v, weight = 1.0, mean = 0.0, later = 0.0
    cdef lanes compensator = 0.0, total = 0.0, squares = 0.0
    for i in range(s.n):
        term[i] = weight * s.failed[i]
        mean += term[i] * s.x[i]
        weight *= censoring_step(s, i)
    for i in range(s.n):
        y = s.x[i] * n / mean
        term[i] *= y + 4.5 * decay(2.0 * y) - 2.5
        later += term[i]
    for i in range(s.n):
        later -= term[i]
        g = (1.0 - s.failed[i]) * later / (n - i)
        compensator += g / (n - i)
        v = term[i] + g - compensator
        total += v
        squares += v * v
    return ndse_ipcw(s) * root(n * (n - 1) / (squares - total * total / n))


cdef lanes nbu2_kaplan_meier(const Sample* s) noexcept nogil:
    """Return B + A^2 - A, where A = E exp(-Y) and B = E Y exp(-Y) under Kaplan-Meier.

    The mass that is left after the last time is given a unit exponential tail.
    """
    cdef lanes y = 0.0, e = 0.0, mass, survival = 1.0, plain = 0.0, weighted = 0.0
    for i in range(s.n):
        y = s.x[i] * s.rate
        e = decay(y)
        mass = survival * s.failed[i] * (1.0 / (s.n - i))
        plain += mass * e
        weighted += mass * e * y
        survival -= mass
    plain += 0.5 * survival * e
    weighted += survival * e * (0.5 * y + 0.25)
    return weighted + plain * (plain - 1.0)


register("ndse_ipcw", ndse_ipcw, CENSORED)
register("ndse_ipcw_studentized", ndse_ipcw_studentized, CENSORED, 1)
register("nbu2_kaplan_meier", nbu2_kaplan_meier, CENSORED)
