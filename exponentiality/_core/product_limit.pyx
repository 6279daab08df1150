"""The Kaplan-Meier and Nelson-Aalen estimators, and censoring weights.

The times must be in order, with failures before the censorings that are tied with them.
"""

from libc.math cimport sqrt
from libc.stdint cimport int64_t

import numpy as np


def risk_table(
    const double[::1] time not None, const unsigned char[::1] failed not None,
    const int64_t[::1] units=None,
):
    """Return each distinct time, the units that exit at it or later, and its failures."""
    cdef Py_ssize_t n = time.shape[0], rows = 0, i
    cdef bint counted = units is not None
    cdef int64_t remaining = np.sum(units) if counted else n, weight
    distinct, at_risk, failures = np.empty(n), np.empty(n, np.int64), np.zeros(n, np.int64)
    cdef double[::1] t = distinct
    cdef int64_t[::1] y = at_risk, d = failures
    with nogil:
        for i in range(n):
            if i == 0 or time[i] != time[i - 1]:
                t[rows] = time[i]
                y[rows] = remaining
                rows += 1
            weight = units[i] if counted else 1
            d[rows - 1] += weight * (failed[i] != 0)
            remaining -= weight
    return distinct[:rows].copy(), at_risk[:rows].copy(), failures[:rows].copy()


def kaplan_meier(const int64_t[::1] at_risk not None, const int64_t[::1] failures not None):
    """Return the survival curve and Greenwood's standard error, as two rows."""
    result = np.empty((2, at_risk.shape[0]))
    cdef double[:, ::1] out = result
    cdef double survival = 1, greenwood = 0, y, d
    cdef Py_ssize_t i
    with nogil:
        for i in range(at_risk.shape[0]):
            y, d = max(at_risk[i], 1), failures[i]
            survival *= (y - d) / y
            if d < y:
                greenwood += d / (y * (y - d))
            out[0, i] = survival
            out[1, i] = survival * sqrt(greenwood)
    return result


def nelson_aalen(const int64_t[::1] at_risk not None, const int64_t[::1] failures not None):
    """Return the cumulative hazard and Aalen's standard error, as two rows."""
    result = np.empty((2, at_risk.shape[0]))
    cdef double[:, ::1] out = result
    cdef double hazard = 0, variance = 0, y
    cdef Py_ssize_t i
    with nogil:
        for i in range(at_risk.shape[0]):
            y = max(at_risk[i], 1)
            hazard += failures[i] / y
            variance += failures[i] / (y * y)
            out[0, i] = hazard
            out[1, i] = sqrt(variance)
    return result


def ipcw_weights(
    const unsigned char[:, ::1] failed not None, const double[:, ::1] units not None
):
    """Return the inverse probability of censoring weight of one unit in each place.

    Each row is a sample, and `units` counts the units in each place. A censored unit has
    weight 0.
    """
    result = np.zeros((failed.shape[0], failed.shape[1]))
    cdef double[:, ::1] out = result
    cdef double weight, later
    cdef Py_ssize_t row, i
    with nogil:
        for row in range(failed.shape[0]):
            weight, later = 1, 0
            for i in range(failed.shape[1]):
                later += units[row, i]
            for i in range(failed.shape[1]):
                later -= units[row, i]
                if failed[row, i]:
                    out[row, i] = weight
                elif later:
                    weight *= (later + units[row, i]) / later
    return result
