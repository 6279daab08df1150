"""What a released version pickled opens, whole, in this one."""

import dataclasses
import pickle

import dask
import numpy as np
import pytest
import stored
from numpy.testing import assert_allclose
from support import DATA, assert_same

import exponentiality as ex

FOLDER = DATA / "format-1"


def load(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def assert_whole(old, new):
    assert type(old) is type(new)
    if isinstance(new, ex.ExponentialityResult):
        assert_same(old, new, rtol=1e-9)
        assert old.method == new.method
        assert_whole(old.to_dict(), new.to_dict())
    elif isinstance(new, ex.NullDistribution):
        assert_whole(old.ppf([0.1, 0.9]), new.ppf([0.1, 0.9]))
    elif dataclasses.is_dataclass(new):
        names = [field.name for field in dataclasses.fields(new)]
        assert_whole(
            *({name: getattr(each, name) for name in names} for each in (old, new))
        )
    elif isinstance(new, dict):
        assert list(old) == list(new)
        for key in new:
            assert_whole(old[key], new[key])
    elif isinstance(new, str | None):
        assert old == new
    else:
        assert_allclose(np.asarray(old, float), np.asarray(new, float), rtol=1e-9)


@pytest.mark.parametrize(
    "name", sorted(stored.OBJECTS.keys() - {"functions", "lazy_result", "warnings"})
)
def test_objects(name):
    assert_whole(load(name), stored.OBJECTS[name]())


@pytest.mark.parametrize("name", ["omnibus_result", "omnibus_result_protocol_0"])
@pytest.mark.parametrize("loads", [pickle.loads, pickle._loads])
def test_a_result_from_before_it_was_a_tuple_is_one(name, loads):
    old = loads((FOLDER / f"{name}.pickle").read_bytes())
    assert_whole(old, stored.OBJECTS["omnibus_result"]())
    statistic, pvalue = old
    assert (statistic, pvalue) == (old.statistic, old.pvalue) == old[:]


def test_warnings():
    assert list(map(repr, load("warnings"))) == list(
        map(repr, stored.OBJECTS["warnings"]())
    )


def test_functions_and_classes():
    old = load("functions")
    assert ex.pitman_efficacy in old and set(old) <= set(stored.OBJECTS["functions"]())


@pytest.mark.skipif(dask.__version__ != "2026.11.0", reason="Dask's graphs vary by version")
def test_a_result_that_is_yet_to_be_computed():
    old, new = load("lazy_result").to_dict(), stored.lazy_result().to_dict()
    assert_whole(*dask.compute(old, new))
    assert not load("lazy_result").resolution.compute().any()
