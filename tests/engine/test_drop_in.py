"""What works on the result of `scipy.stats.shapiro` works on ours."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from scipy import stats

import exponentiality as ex

pytestmark = pytest.mark.parametrize(
    "test", [stats.shapiro, *ex.TESTS.values()], ids=["scipy", *ex.TESTS]
)
X = np.random.default_rng(0).exponential(size=(3, 12))


def test_xarray_needs_no_wrapper(test):
    found = xr.apply_ufunc(
        test,
        xr.DataArray(X, dims=("site", "unit")),
        input_core_dims=[["unit"]],
        output_core_dims=[[], []],
        kwargs={"axis": -1},
    )
    assert_array_equal(found, test(X, axis=1))


def test_vectorize_needs_no_wrapper(test):
    found = np.vectorize(test, signature="(n)->(),()")(X)
    assert_array_equal(found, np.transpose([test(row) for row in X]))


def test_it_matches_as_a_sequence(test):
    match result := test(X[0]):
        case (statistic, pvalue):
            assert (statistic, pvalue) == (result.statistic, result.pvalue)
        case _:
            pytest.fail("no match")


def test_it_fills_a_format(test):
    result = test(X[0])
    assert "%.3f %.3f" % result == f"{result.statistic:.3f} {result.pvalue:.3f}"  # noqa: UP031


def test_it_becomes_a_dict(test):
    result = test(X[0])
    assert result._asdict() == {"statistic": result.statistic, "pvalue": result.pvalue}


def test_it_equals_a_copy(test):
    result = test(X[0])
    for other in copy.copy(result), pickle.loads(pickle.dumps(result)), tuple(result):
        assert other == result and result == other and hash(other) == hash(result)
    assert result != test(X[1])
    assert result == pytest.approx(tuple(result))


def test_pandas_names_the_columns(test):
    results = [test(row) for row in X]
    table = pd.DataFrame(results)
    assert list(table) == ["statistic", "pvalue"]
    assert_array_equal(table["pvalue"], [result.pvalue for result in results])
