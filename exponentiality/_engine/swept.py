"""The arrays that the core's sweep fills."""

from typing import NamedTuple

import numpy as np

from exponentiality._types import Flags, Floats, Integers


class Swept(NamedTuple):
    """A value for each sample of a span. The statistics have a row for each kernel, and
    then one for each detail."""

    given: Floats
    scale: Floats
    nobs: Integers
    # Written only for samples with flags.
    n_events: Integers
    # Of the complete sample that the kernels saw; 0 if they saw none.
    given_size: Integers
    # Where the statistic is instead the likelihood ratio of the sample's intervals.
    by_likelihood: Flags
    # This is written only if some sample was spread, and the rest only where it is not 0.
    step: Floats
    spread: Floats
    least_pvalue: Floats
    # For samples with flags. The others keep their size.
    spread_size: Integers

    @classmethod
    def around(
        cls, given: Floats, scale: Floats, nobs: Integers, n_events: Integers
    ) -> "Swept":
        """With new arrays for all but those given."""
        step, least_pvalue = np.empty((2, scale.size))
        given_size, spread_size = np.empty((2, scale.size), np.int64)
        by_likelihood, spread = np.zeros(scale.size, bool), np.empty(given.shape)
        return cls(
            given,
            scale,
            nobs,
            n_events,
            given_size,
            by_likelihood,
            step,
            spread,
            least_pvalue,
            spread_size,
        )
