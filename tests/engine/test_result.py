import copy
import dataclasses
import pickle

import numpy as np
import pytest
from scipy import stats
from support import FIELDS, assert_same

import exponentiality as ex

X = ex.datasets.load("air_conditioning").time


@pytest.mark.parametrize("x", [X, X.tolist()])
def test_one_sample_gives_numpy_scalars(x):
    result = ex.ndse_test(x)
    kinds = [type(getattr(result, field)) for field in FIELDS]
    assert kinds == [
        np.float64,
        np.float64,
        np.int64,
        np.int64,
        np.float64,
        np.bool_,
        np.float64,
    ]
    assert tuple(result) == (result.statistic, result.pvalue) == (result[0], result[1])
    assert result.groups is None and result.components is None
    assert result.to_dict()["nobs"].tolist() == [29]


def test_it_is_immutable():
    result = ex.omnibus_test([X, X], axis=1)
    for name in "pvalue", "method", "anything":
        with pytest.raises(AttributeError):
            setattr(result, name, 0)
    for array in (
        result.pvalue,
        result.components["moran_test"],
        copy.deepcopy(result).nobs,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_a_batch_equals_its_copies_and_can_be_a_key(protocol):
    result = ex.omnibus_test([X, X * np.nan], axis=1)
    other = pickle.loads(pickle.dumps(result, protocol))
    assert other == result and {result: 1}[other] and not other != result  # noqa: SIM202
    assert result not in [ex.omnibus_test([X, X], axis=1), ex.omnibus_test(X), None, ()]
    with pytest.raises(TypeError, match="bare"):
        result.__setstate__(result.__reduce__()[2])


def test_a_dataclass_that_holds_one_still_becomes_a_dict():
    holder = dataclasses.make_dataclass("Holder", ["result"])(ex.ndse_test(X))
    assert dataclasses.asdict(holder)["result"].pvalue == holder.result.pvalue


def test_it_pickles_under_its_public_name():
    result = ex.grouped(ex.omnibus_test, X, np.arange(29) % 2)
    stored = pickle.dumps(result)
    loaded = pickle.loads(stored)
    assert_same(loaded, result)
    assert loaded.to_dict().keys() == result.to_dict().keys()
    assert b"exponentiality._" not in stored


@pytest.mark.parametrize(
    ("make", "read"),
    [
        (
            lambda: ex.null_distribution(ex.lorenz_test, 9, p=0.3),
            lambda law: law.ppf(0.1),
        ),
        (lambda: ex.measures.cumulative_entropy(X), lambda e: e.confidence_interval()),
        (lambda: ex.measures.cumulative_entropy(X).confidence_interval(), tuple),
        (lambda: ex.power(ex.gini_test, stats.expon(), 5), lambda p: p.power),
        (lambda: ex.survival.nelson_aalen(X), lambda curve: curve.time[3]),
        (
            lambda: ex.LifeData(X, X < 200, resolution=1, rounding="up"),
            lambda data: (repr(data), ex.gini_test(data).pvalue),
        ),
    ],
)
def test_other_objects_pickle_under_public_names(make, read):
    stored = pickle.dumps(original := make())
    assert read(pickle.loads(stored)) == read(original)
    assert b"exponentiality._" not in stored


def test_repr_is_short():
    assert len(repr(ex.ndse_test(np.tile(X, (5000, 1)), axis=1))) < 160
    assert "pvalue<=1e-10" in repr(ex.ckl_test(X + 1e4))
