"""The verdict on groups whose shares drift: that of the pair score, or a refusal."""

import numpy as np
from scipy import special

from exponentiality._engine.declaration import Evidence
from exponentiality._engine.groups import Groups
from exponentiality._engine.request import Request
from exponentiality._engine.result import Fields
from exponentiality._input.columns import Recording
from exponentiality._notices import SmallSampleWarning, warn
from exponentiality._null.law import BOTH, normal_law

from .drift import Drift
from .inspections import impute_random, in_whole_intervals
from .lives import Lives, read_lives
from .pair_score import pair_score
from .whole_steps import in_whole_steps

_METHOD = "asymptotic, by the pair score of the pooled groups"


def by_pair_score(
    request: Request, groups: Groups, stated: Recording, drift: Drift
) -> Fields:
    """Return the verdict of `hazard_test`, with no counts or mean. Refuse other tests."""
    declaration = request.declaration
    lives, in_steps, how = _as_scored(groups, stated, drift)
    if not isinstance(declaration, Evidence):
        raise ValueError(
            f"{declaration.name}_test has no valid pooled form here, because "
            f"{drift.describe()}. That biases each group a little, and the biases add up. "
            "Use `pooled(hazard_test, x, by)`, which allows for it."
        )
    score = pair_score(lives, in_steps, request.resampling.workers)
    if np.isnan(score):
        warn(
            "Pooled, hazard_test needs a group with a failure and another unit at risk, "
            "over two whole steps or more if the times are rounded. The result is NaN. "
            "Stating `rounding` and `censoring_times` may save the first and last steps.",
            SmallSampleWarning,
        )
    pvalue, is_bound = normal_law(0, 1).pvalue(score, BOTH)
    # The score weighs only these two kinds of departure.
    rising, falling = special.ndtr([score, -score])
    shares = dict.fromkeys(declaration.departures, 0 * rising)
    shares |= {"rising": rising, "falling": falling}
    likeliest = declaration.departures.index("falling" if score < 0 else "rising")
    return Fields(
        statistic=np.float64(score),
        pvalue=np.float64(pvalue),
        nobs=np.int64(0),
        n_events=np.int64(0),
        scale=np.float64(np.nan),
        pvalue_is_bound=np.bool_(is_bound),
        resolution=np.float64(0),
        rounding=np.float64(0),
        method=_METHOD + how,
        components=shares,
        departure=np.float64(np.nan if np.isnan(score) else likeliest + 1),
        departures=declaration.departures,
    )


def _as_scored(groups: Groups, stated: Recording, drift: Drift) -> tuple[Lives, bool, str]:
    """Return the rows to score, whether they count steps, and the words for `method`."""
    lives, step, how = read_lives(groups), groups.observations.recording.step, ""
    if (lives.low < lives.high).any():
        counted = in_whole_intervals(lives)
        if counted is not None:
            return counted, True, ", on whole intervals"
        if drift.from_steps:
            raise ValueError(
                "No test has a valid pooled form here, because the inspections are "
                "irregular, and their intervals are wide beside the mean. That biases each "
                "group a little, and the biases add up. Use `grouped(weibull_lr_test, x, "
                "by)`, or lump the groups if `equal_rates_test` finds one rate."
            )
        lives, how = impute_random(lives), ", with failures spread over their intervals"
    if step:
        return in_whole_steps(lives, step, stated), True, how + ", on whole steps"
    return lives, False, how
