"""One short sample with nothing to warn of, without the arrays and threads of a batch.

It takes the same compiled loop and the same laws, and so gives the same bits.
"""

from functools import lru_cache
from itertools import product

import numpy as np

from exponentiality._core import batch_portable
from exponentiality._input.columns import Recording, Rows

from .declaration import Combination, Declaration
from .findings import Findings
from .locations import snap_location
from .request import make_request
from .result import Fields


class SingleTest:
    """By the default method, on one thread."""

    def __init__(self, declaration: Declaration, alternative: str, nan_policy: str) -> None:
        self.request = make_request(declaration, alternative, "auto", nan_policy, 1)
        self._plan = declaration.statistic.compiled(False)[1]
        self._omit = self.request.omits
        self._methods = {
            (censored, rounded): self.request.describe_method(censored, rounded, False)
            for censored, rounded in product((False, True), repeat=2)
        }

    def run(self, rows: Rows, recording: Recording | None) -> Fields | None:
        """None if the sample needs what only the path of a batch has."""
        found = batch_portable.single(self._plan, rows, recording, self._omit)
        if not found:
            return None
        (
            statistic,
            tested,
            size,
            nobs,
            n_events,
            scale,
            step,
            rounding,
            least,
            form,
            seen,
        ) = found
        if seen and Findings(**seen).concern(self.request):
            return None
        declaration, value = self.request.declaration, tested[0]
        unresolved, components, departure, location = False, None, None, None
        if isinstance(declaration, Combination):
            components, unresolved = declaration.look_up_one(tested, size)
            statistic = value = min(components.values())
        elif declaration.departures:
            *shares, departure = tested[1:]
            components = dict(zip(declaration.component_names, shares, strict=True))
        elif declaration.statistic.locates:
            location = snap_location(rows, tested[1], step, recording)
        p, is_bound = declaration.default_law(size).pvalue(value, self.request.tail)
        fields = (
            statistic,
            np.float64(p if p > least else least),
            nobs,
            n_events,
            scale,
            np.True_ if (is_bound or unresolved) and p >= least else np.False_,
            step,
            rounding,
            self._methods[form],
            components,
            None,
            departure,
            declaration.departures,
            location,
            None,
        )
        # Its own constructor would add a twentieth to the call.
        return tuple.__new__(Fields, fields)


single_test = lru_cache(maxsize=256)(SingleTest)
