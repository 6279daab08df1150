"""The verdict on groups whose shares drift: that of the pair score, or a refusal."""

import numpy as np
from scipy import special

from exponentiality._engine.declaration import Declaration, Evidence
from exponentiality._engine.groups import Groups
from exponentiality._engine.outcome import Outcome
from exponentiality._engine.result import Description, one_verdict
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
    declaration: Declaration, groups: Groups, stated: Recording, drift: Drift, workers: int
) -> Outcome:
    """Return the verdict of `hazard_test`, with no counts or mean. Refuse other tests."""
    lives, in_steps, how = _as_scored(groups, stated, drift)
    if not isinstance(declaration, Evidence):
        raise ValueError(
            f"{declaration.name}_test has no valid pooled form here, because "
            f"{drift.describe()}. That biases each group a little, and the biases add up. "
            "Use `pooled(hazard_test, x, by)`, which allows for it."
        )
    score = pair_score(lives, in_steps, workers)
    if np.isnan(score):
        warn(
            "Pooled, hazard_test needs a group with a failure and another unit at risk, "
            "over two whole steps or more if the times are rounded. The result is NaN. "
            "Stating `rounding` and `censoring_times` may save the first and last steps.",
            SmallSampleWarning,
        )
    pvalue, is_bound = normal_law(0, 1).pvalues(np.array(score), BOTH)
    # The score weighs only these two kinds of departure.
    names, (rising, falling) = declaration.departures, special.ndtr([score, -score])
    shares = dict.fromkeys(names, 0 * rising) | {"rising": rising, "falling": falling}
    likeliest = names.index("falling" if score < 0 else "rising") + 1.0
    outcome = one_verdict(
        statistic=score,
        pvalue=pvalue,
        pvalue_is_bound=is_bound,
        components=list(shares.values()),
        departure=np.nan if np.isnan(score) else likeliest,
    )
    outcome.description = Description(_METHOD + how, names, names)
    return outcome


def _as_scored(groups: Groups, stated: Recording, drift: Drift) -> tuple[Lives, bool, str]:
    """Return the rows to score, whether they count steps, and the words for `method`."""
    lives, step, how = read_lives(groups), groups.recording.step, ""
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
