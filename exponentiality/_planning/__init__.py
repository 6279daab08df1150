"""Planning a study: critical values, power, sample size and efficacy."""

from .critical_values import NullDistribution, null_distribution
from .efficacy import pitman_efficacy
from .simulated import PowerResult, power, sample_size

__all__ = [
    "NullDistribution",
    "PowerResult",
    "null_distribution",
    "pitman_efficacy",
    "power",
    "sample_size",
]
