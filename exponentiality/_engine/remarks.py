"""What the core found of single samples, beyond what it could allow for itself."""

from typing import Any, NamedTuple

import numpy as np

from exponentiality._types import Floats, Integers


class Remarks(NamedTuple):
    """A value for each sample of a part; 0 where there is nothing to say. The fields are
    in the order of `RemarkKind`, in _core/pipeline/call.pxi."""

    # Nothing explains its ties, which would make its result wrong.
    ambiguous_ties: Floats
    # So many of its units leave within a step that a test cannot place them.
    crowded_cells: Floats
    # Its design gives few different samples, so its p-value is multiplied by this.
    pvalue_factor: Floats
    # Its times have a few significant digits in this base. They have this step from this
    # age up to `base` times it, and nowhere a step below the finest.
    digits_base: Floats
    digits_step: Floats
    digits_start: Floats
    digits_finest: Floats

    @classmethod
    def taken_from(cls, found: dict[str, Any], samples: int) -> "Remarks | None":
        """Remove them from the core's findings. Return None if there are none."""
        if "remarks" not in found:
            return None
        sample, kind, value = np.frombuffer(found.pop("remarks")).reshape(-1, 3).T
        table = np.zeros((len(cls._fields), samples))
        table[kind.astype(np.intp), sample.astype(np.intp)] = value
        return cls(*table)

    @property
    def with_digits(self) -> Integers:
        """The samples whose times have few digits."""
        return np.flatnonzero(self.digits_base > 0)

    def take(self, samples: Integers) -> "Remarks":
        return Remarks._make(values[samples] for values in self)
