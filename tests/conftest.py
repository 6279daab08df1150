import os
from functools import lru_cache

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from exponentiality._core import builds
from exponentiality._engine import declaration
from exponentiality._streams import trend

os.environ["MPLBACKEND"] = "agg"
settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=30,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=1000)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(2026)


@pytest.fixture
def own_laws(monkeypatch):
    """A function that gives the test an empty cache for so many null laws."""

    def replace(most=None):
        slots = lru_cache(most)(declaration.law_slot.__wrapped__)
        monkeypatch.setattr(declaration, "law_slot", slots)
        return slots

    return replace


@pytest.fixture
def use_build(monkeypatch, own_laws):
    """A function that switches to one build, and forgets the laws of the one before."""

    def use(module):
        monkeypatch.setattr(builds, "widest", module)
        own_laws()
        trend._mean_of_uniforms.cache_clear()

    return use


@pytest.fixture(params=list(builds.BUILDS))
def build(request, use_build):
    """Runs the test with each instruction set that this machine has."""
    use_build(builds.BUILDS[request.param])
