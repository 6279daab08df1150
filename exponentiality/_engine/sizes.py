"""Samples sorted by size, so that each null law is fetched once."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from exponentiality._null.law import Law
from exponentiality._types import Flags, Floats, Integers


class Sizes:
    """A size of 0 stands for a sample that was not tested."""

    def __init__(self, size: Integers, ragged: bool = True) -> None:
        ragged = ragged and size.size != 1
        # If most samples have this size, all are looked up at it, and the others again.
        self._common: int | None = int(size.max(initial=0) if ragged else size[0])
        self._runs: list[tuple[int, slice]] = []
        if not ragged:
            return
        rows = np.flatnonzero(size < self._common)
        if not rows.size:
            return
        # NumPy sorts narrow integers in linear time.
        narrow = np.min_scalar_type(self._common)
        if 2 * rows.size >= size.size:
            self._common, rows = None, np.arange(size.size)
        sizes = size.take(rows).astype(narrow)
        places = np.argsort(sizes, kind="stable")
        self._rows, sizes = rows.take(places), sizes.take(places)
        edges = [0, *(np.flatnonzero(sizes[1:] != sizes[:-1]) + 1).tolist(), rows.size]
        runs = (slice(*ends) for ends in pairwise(edges))
        self._runs = list(zip(sizes[edges[:-1]].tolist(), runs, strict=True))

    def look_up(
        self,
        law_at: Callable[[int], Law],
        t: Floats,
        tail: int,
        pvalue: Floats,
        is_bound: Flags,
    ) -> None:
        def fill(n: int, t: Floats, pvalue: Floats, is_bound: Flags) -> None:
            if n:
                law_at(n).fill(t, tail, pvalue, is_bound)
            else:
                pvalue[:], is_bound[:] = np.nan, False

        if self._common is not None:
            fill(self._common, t, pvalue, is_bound)
        if self._runs:
            t = t.take(self._rows)
            found, bound = np.empty(t.size), np.empty(t.size, bool)
            for n, run in self._runs:
                fill(n, t[run], found[run], bound[run])
            pvalue[self._rows], is_bound[self._rows] = found, bound
