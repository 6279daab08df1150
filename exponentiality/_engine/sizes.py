"""Samples sorted by size, so that each null law is fetched once."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from exponentiality._null.law import Law
from exponentiality._types import Flags, Floats, Integers


class Sizes:
    """The sizes of some samples. A size of 0 stands for one that was not tested."""

    # Each size that is not the common one, with its samples' span among `_rows`.
    _runs: Sequence[tuple[int, slice]] = ()

    def __init__(self, size: Integers, ragged: bool = True) -> None:
        """`ragged` is False if the sizes are known to be equal."""
        if size.size == 1 or not ragged:
            self._common = size.item(0)
            return
        # If most samples have this size, all are looked up at it, and the others again.
        self._common = int(size.max(initial=0))
        rows = np.flatnonzero(size < self._common)
        if not rows.size:
            return
        # NumPy sorts narrow integers in linear time.
        narrow = np.min_scalar_type(self._common)
        if 2 * rows.size >= size.size:
            self._common, rows = 0, np.arange(size.size)
        sizes = size.take(rows).astype(narrow)
        places = np.argsort(sizes, kind="stable")
        self._rows, sizes = rows.take(places), sizes.take(places)
        edges = [0, *(np.flatnonzero(sizes[1:] != sizes[:-1]) + 1).tolist(), rows.size]
        runs = (slice(*ends) for ends in pairwise(edges))
        self._runs = list(zip(sizes[edges[:-1]].tolist(), runs, strict=True))

    def pvalues(
        self, law_at: Callable[[int], Law], t: Floats, tail: int
    ) -> tuple[Floats, Flags]:
        """Return each statistic's p-value at its size, and whether that is only a bound."""
        n = self._common
        pvalue, is_bound = law_at(n).pvalues(t, tail) if n else _untested(t)
        if self._runs:
            t = t.take(self._rows)
            found, bound = _untested(t)
            for n, run in self._runs:
                if n:
                    found[run], bound[run] = law_at(n).pvalues(t[run], tail)
            pvalue[self._rows], is_bound[self._rows] = found, bound
        return pvalue, is_bound


def _untested(t: Floats) -> tuple[Floats, Flags]:
    return np.full(t.size, np.nan), np.zeros(t.size, bool)
