"""The tests and tails that miss their level with the rounding stated and a step as long
as the mean, by sample size and convention, with the share that each rejects at 5%."""

import math

from report import Limit

REASON = "few distinct samples occur, and each has one fixed verdict"
# A rate's bound is this many standard errors beyond it. The rate and a later run both err.
MARGIN = 3.5 * math.sqrt(2)

MEASURED = {
    (15, "up"): {
        "atkinson_test, greater": 0.0190,
        "ckl_test": 0.0244,
        "cox_oakes_test, greater": 0.0240,
        "dmrl_test, greater": 0.0299,
        "epps_pulley_test, less": 0.0193,
        "epstein_test": 0.0274,
        "gini_test, less": 0.0180,
        "harris_test": 0.0744,
        "harris_test, less": 0.0746,
        "harris_test, greater": 0.0794,
        "hazard_test": 0.0212,
        "henze_meintanis_test": 0.0667,
        "jackson_test, less": 0.0277,
        "klefsjo_test, greater": 0.0261,
        "kochar_test, greater": 0.0245,
        "moran_test": 0.0289,
        "weibull_lr_test": 0.0282,
        "wong_wong_test, less": 0.0231,
    },
    (15, "nearest"): {
        "harris_test, less": 0.0674,
    },
    (15, "down"): {
        "cox_oakes_test": 0.0260,
        "cox_oakes_test, greater": 0.0265,
        "cre_test, less": 0.0273,
        "deshpande_test": 0.0248,
        "dmrl_test": 0.0735,
        "epstein_test": 0.0229,
        "gnedenko_test": 0.0299,
        "gnedenko_test, less": 0.0263,
        "hazard_test": 0.0212,
        "henze_meintanis_test": 0.0321,
        "hollander_proschan_test": 0.0330,
        "hollander_proschan_test, greater": 0.0193,
        "lilliefors_test": 0.0333,
        "lorenz_test": 0.0295,
        "lorenz_test, less": 0.0265,
        "moran_test": 0.0318,
        "moran_test, less": 0.0281,
        "moran_test, greater": 0.0256,
        "nbu2_test": 0.0263,
        "nbu2_test, less": 0.0252,
        "ndse_test, greater": 0.0332,
        "patwardhan_test": 0.0279,
        "proschan_pyke_test, greater": 0.0680,
        "shapiro_wilk_test": 0.0702,
        "weibull_lr_test": 0.0260,
        "wong_wong_test": 0.0123,
        "wong_wong_test, less": 0.0324,
        "wong_wong_test, greater": 0.0795,
    },
    (15, "difference"): {
        "deshpande_test, less": 0.0331,
        "deshpande_test, greater": 0.0327,
        "dmrl_test": 0.0304,
        "hazard_test": 0.0313,
        "klc_test": 0.0306,
        "klefsjo_test": 0.0312,
        "kochar_test, greater": 0.0337,
        "wong_wong_test, less": 0.0337,
    },
    (30, "up"): {
        "cre_test, greater": 0.0312,
        "deshpande_test": 0.0325,
        "hazard_test": 0.0278,
        "hollander_proschan_test, greater": 0.0725,
        "lorenz_test, greater": 0.0329,
        "pietra_test, less": 0.0321,
    },
    (30, "down"): {
        "hazard_test": 0.0283,
    },
}


def known_limit(n: int, convention: str, name: str, count: int) -> Limit | None:
    """For a run of `count` samples. It excuses only the side that falls short."""
    rate = MEASURED.get((n, convention), {}).get(name)
    if rate is None:
        return None
    margin = MARGIN * math.sqrt(rate * (1 - rate) / count)
    if rate < 0.05:
        return Limit(REASON, least=rate - margin, most=0.05)
    return Limit(REASON, least=0.05, most=rate + margin)
