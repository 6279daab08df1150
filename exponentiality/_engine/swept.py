"""The core's sweep, and the arrays that it fills."""

from typing import Any, NamedTuple

import numpy as np

from exponentiality._core.builds import LONGEST_IN_LANES, Statistic
from exponentiality._core.long_samples import LongSamples
from exponentiality._core.threads import halt_if
from exponentiality._input.columns import Recording, Rows
from exponentiality._types import Flags, Floats, Integers

from .sizes import Sizes
from .source import Part

AS_GIVEN = Recording(step=0.0)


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
    # These three are written only if some sample was spread.
    step: Floats
    rounding: Floats
    least_pvalue: Floats
    # And these only where it was, or was corrected for its stop. A centred statistic goes
    # to `given` and `given_size`.
    spread: Floats
    # For those that have flags; else 0. The others keep their size.
    spread_size: Integers

    @classmethod
    def around(
        cls, given: Floats, scale: Floats, nobs: Integers, n_events: Integers
    ) -> "Swept":
        """With new arrays for all but those given."""
        count = scale.size
        return cls(
            given,
            scale,
            nobs,
            n_events,
            given_size=np.empty(count, np.int64),
            by_likelihood=np.zeros(count, bool),
            step=np.empty(count),
            rounding=np.empty(count),
            least_pvalue=np.empty(count),
            spread=np.empty(given.shape),
            spread_size=np.empty(count, np.int64),
        )

    @classmethod
    def into(cls, given: Floats) -> "Swept":
        """With new arrays for all the rest."""
        count = given.shape[1]
        nobs, n_events = np.empty(count, np.int64), np.empty(count, np.int64)
        return cls.around(given, np.empty(count), nobs, n_events)

    def withhold(self, samples: Flags) -> None:
        """Mark these samples as not tested."""
        self.given[:, samples] = self.spread[:, samples] = np.nan
        self.given_size[samples] = self.spread_size[samples] = self.step[samples] = 0
        self.by_likelihood[samples] = False

    def fill(
        self,
        statistic: Statistic,
        part: Part,
        width: int,
        recording: Recording,
        omit: bool,
        stop: bytearray,
        workers: int = 1,
    ) -> tuple[dict[str, Any], bool, bool]:
        """`width` is the part's once unfolded. Return the findings, whether any sample was
        spread, and whether their sizes differ."""
        build, plan = statistic.compiled(part.fills_lanes and width <= LONGEST_IN_LANES)
        long_samples = LongSamples(statistic, workers)
        found: tuple[dict[str, Any], bool, bool] = build.sweep(
            plan, part, recording, omit, self, long_samples, stop
        )
        return found


def values_of(
    statistic: Statistic, samples: Floats, stop: bytearray
) -> tuple[Floats, Sizes]:
    """A row for each kernel and detail. The samples are columns, with NaN for no value."""
    rows = len(statistic.kernels) + statistic.details
    swept, part = Swept.into(np.empty((rows, samples.shape[1]))), Part(Rows(samples.T))
    ragged = swept.fill(statistic, part, len(samples), AS_GIVEN, True, stop)[2]
    halt_if(stop)
    return swept.given, Sizes(swept.given_size, ragged)
