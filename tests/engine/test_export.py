"""Every `to_dict()` goes into pandas and polars as it is."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_equal

import exponentiality as ex

X = np.random.default_rng(0).exponential(size=90)
CODE = np.arange(90) % 3
WORD, DAY = np.array(["a", "b", "c"])[CODE], np.datetime64("2024-01-01") + CODE
ZONED = pd.Series(DAY).dt.tz_localize("Europe/Berlin")
STRUCTS = {
    "number and word": pd.DataFrame({"a": CODE, "b": WORD}),
    "integer and float": pd.DataFrame({"a": CODE, "b": CODE + 0.5}),
    "word and date": pd.DataFrame({"a": WORD, "b": DAY}),
    "word and zoned date": pd.DataFrame({"a": WORD, "b": ZONED}),
    "word and duration": pd.DataFrame({"a": WORD, "b": CODE.astype("m8[s]")}),
    "three from polars": pl.DataFrame({"a": CODE, "b": DAY, "c": WORD}),
}
KEYS = STRUCTS | {
    "a missing part": pd.DataFrame({"a": np.where(CODE, WORD, None), "b": CODE}),
    "word and period": pd.DataFrame({"a": WORD, "b": pd.Series(DAY).dt.to_period("D")}),
    "integers among floats": [1, 2.5, 3] * 30,
    "a missing date": np.where(CODE, DAY.astype("M8[s]"), np.datetime64("NaT")),
    "zoned": ZONED,
}
KEYS |= {f"M8[{u}]": CODE.astype(f"M8[{u}]") for u in ("Y", "M", "W", "2D", "h", "s", "ns")}
KEYS |= {f"m8[{u}]": CODE.astype(f"m8[{u}]") for u in ("W", "D", "m", "s", "5ms")}


@pytest.mark.parametrize("name", KEYS)
def test_keys(name):
    result = ex.grouped(ex.fit, X, KEYS[name])
    table, other = pd.DataFrame(result.to_dict()), pl.DataFrame(result.to_dict())
    assert_equal([table["scale"].to_numpy(), other["scale"].to_numpy()], [result.scale] * 2)
    assert (table["group"].to_numpy()[:2] == result.groups[:2]).all()
    if name in STRUCTS:
        assert other["group"].struct.unnest().shape == (3, len(result.groups[0]))
        assert b"exponentiality" not in pickle.dumps(table)


@pytest.mark.parametrize("kind", ["M8[s]", "m8[h]"])
def test_locations_in_whole_seconds_or_hours(kind):
    arrivals = (1e4 * X.cumsum()).astype(kind)
    result = ex.grouped(ex.trend_test, arrivals, CODE, statistic="change")
    assert_equal(pl.DataFrame(result.to_dict())["location"].to_numpy(), result.location)


@pytest.mark.parametrize(
    ("estimate", "name"),
    [
        (ex.fit, "scale"),
        (ex.weibull_shape, "shape"),
        (ex.find_threshold, "scale"),
        (ex.fit_mixture, "scale_1"),
    ],
)
def test_an_estimate_has_its_bounds(estimate, name):
    for result in estimate(X), ex.grouped(estimate, X, WORD):
        for level in (), (0.8,):
            table = pl.DataFrame(result.to_dict(*level))
            found = table.select(f"{name}_low", f"{name}_high").to_numpy().T
            expected = np.reshape(result.confidence_interval(*level), (2, len(table), -1))
            assert_allclose(found, expected[..., 0])
