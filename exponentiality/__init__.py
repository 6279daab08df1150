"""Are these lifetimes exponential?

Tests with accurate p-values at every sample size, for complete and censored data, on
one sample or millions at once. Start with `hazard_test`, or see `TESTS`.
"""

from pathlib import Path as _Path

try:
    from ._core import builds as _builds  # noqa: F401
except ImportError as _error:
    if not (_Path(__file__).parent / "_core" / "batch.pyx").exists():
        raise
    raise ImportError(
        "This is the source folder of exponentiality, which has no compiled core and "
        "hides the installed package. Install it with `pip install .`, then start Python "
        "from another directory, or with `python -P`."
    ) from _error

from . import datasets, measures, plot, survival
from ._catalogue.ageing import deshpande_test, hollander_proschan_test, nbu2_test
from ._catalogue.changepoint import changepoint_test
from ._catalogue.dispersion import (
    atkinson_test,
    greenwood_test,
    pietra_test,
    shapiro_wilk_test,
    wong_wong_test,
)
from ._catalogue.edf import (
    cramervonmises_test,
    finkelstein_schafer_test,
    frosini_test,
    kuiper_test,
    lilliefors_test,
    watson_test,
)
from ._catalogue.entropy import ckl_test, cre_test, klc_test, vasicek_test
from ._catalogue.hazard import hazard_test
from ._catalogue.likelihood import cox_oakes_test, moran_test, weibull_lr_test
from ._catalogue.linear import gini_test, kochar_test, lorenz_test, ndse_test
from ._catalogue.monotone import dmrl_test, klefsjo_test, proschan_pyke_test
from ._catalogue.omnibus import omnibus_test
from ._catalogue.quantiles import hegazy_green_test, jackson_test
from ._catalogue.registry import TESTS
from ._catalogue.residual import klar_test, mean_residual_life_test, ttt_test
from ._catalogue.spacings import epstein_test, gnedenko_test, harris_test, patwardhan_test
from ._catalogue.transform import (
    baringhaus_henze_test,
    epps_pulley_test,
    henze_meintanis_test,
)
from ._catalogue.weighted_edf import anderson_test, kimber_michael_test, zhang_test
from ._dither import dither
from ._engine.bounds import ConfidenceInterval
from ._engine.result import ExponentialityResult
from ._estimation.fit import fit
from ._estimation.fit_result import ExponentialFit
from ._estimation.mixture import fit_mixture
from ._estimation.mixture_result import MixtureFit
from ._estimation.residuals import residual_test
from ._estimation.shape import weibull_shape
from ._estimation.shape_result import WeibullFit
from ._estimation.threshold import find_threshold
from ._estimation.threshold_result import TailFit
from ._groups.equal_rates import equal_rates_test
from ._groups.grouped import grouped
from ._groups.pooled import pooled
from ._groups.summary import summary
from ._groups.summary_result import Summary
from ._input.counts import Counts
from ._input.life_data import LifeData
from ._notices import SmallSampleWarning, TiesWarning
from ._planning import (
    NullDistribution,
    PowerResult,
    null_distribution,
    pitman_efficacy,
    power,
    sample_size,
)
from ._streams.poisson import poisson_test
from ._streams.trend import trend_test

# The names by which the bounds of `fit` and of `weibull_shape` are known.
ScaleInterval = ShapeInterval = ConfidenceInterval

__version__ = (_Path(__file__).parent / "VERSION").read_text().strip()

__all__ = [
    "TESTS",
    "ConfidenceInterval",
    "Counts",
    "ExponentialFit",
    "ExponentialityResult",
    "LifeData",
    "MixtureFit",
    "NullDistribution",
    "PowerResult",
    "ScaleInterval",
    "ShapeInterval",
    "SmallSampleWarning",
    "Summary",
    "TailFit",
    "TiesWarning",
    "WeibullFit",
    "anderson_test",
    "atkinson_test",
    "baringhaus_henze_test",
    "changepoint_test",
    "ckl_test",
    "cox_oakes_test",
    "cramervonmises_test",
    "cre_test",
    "datasets",
    "deshpande_test",
    "dither",
    "dmrl_test",
    "epps_pulley_test",
    "epstein_test",
    "equal_rates_test",
    "find_threshold",
    "finkelstein_schafer_test",
    "fit",
    "fit_mixture",
    "frosini_test",
    "gini_test",
    "gnedenko_test",
    "greenwood_test",
    "grouped",
    "harris_test",
    "hazard_test",
    "hegazy_green_test",
    "henze_meintanis_test",
    "hollander_proschan_test",
    "jackson_test",
    "kimber_michael_test",
    "klar_test",
    "klc_test",
    "klefsjo_test",
    "kochar_test",
    "kuiper_test",
    "lilliefors_test",
    "lorenz_test",
    "mean_residual_life_test",
    "measures",
    "moran_test",
    "nbu2_test",
    "ndse_test",
    "null_distribution",
    "omnibus_test",
    "patwardhan_test",
    "pietra_test",
    "pitman_efficacy",
    "plot",
    "poisson_test",
    "pooled",
    "power",
    "proschan_pyke_test",
    "residual_test",
    "sample_size",
    "shapiro_wilk_test",
    "summary",
    "survival",
    "trend_test",
    "ttt_test",
    "vasicek_test",
    "watson_test",
    "weibull_lr_test",
    "weibull_shape",
    "wong_wong_test",
    "zhang_test",
]
