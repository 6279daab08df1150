"""Containers that could be taken for something that they are not."""

from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import allow_level, allow_small, allow_ties, assert_same, censor_at_random

import exponentiality as ex

TIME, EVENT = censor_at_random(np.random.default_rng(5), 60)
FRAME = pd.DataFrame({"t": TIME, "e": EVENT.astype(int), "k": np.arange(60) % 2})
EXPECTED = ex.ndse_test(TIME, event=EVENT)


@pytest.mark.parametrize(
    ("x", "event"),
    [
        (FRAME.t, FRAME[["e"]]),
        (FRAME[["t"]], FRAME.e),
        (TIME[None], EVENT[:, None]),
        (np.ma.array(TIME[:, None]), list(EVENT)),
    ],
)
def test_a_column_beside_a_vector_is_one_sample(x, event):
    assert_same(ex.ndse_test(x, event=event), EXPECTED)
    assert_same(ex.ndse_test(ex.LifeData(x, event)), EXPECTED)
    assert_same(ex.ndse_test(da.from_array(np.asarray(x), 7), event=event), EXPECTED)
    assert_same(ex.grouped(ex.ndse_test, x, np.zeros((60, 1)), event=event), EXPECTED, 0)
    for function in (
        ex.survival.ipcw_weights,
        lambda *a: ex.survival.kaplan_meier(*a).survival,
    ):
        assert_array_equal(function(x, event), function(TIME, EVENT))
    assert ex.dither(x, 1e-3, event=event).shape == (60,)


def test_two_columns_are_one_sample_where_one_is_needed():
    t, e = FRAME[["t"]], FRAME[["e"]]
    assert_same(ex.ndse_test(t, event=e), EXPECTED, 0)
    assert_same(ex.grouped(ex.ndse_test, t, np.zeros(60), event=e), EXPECTED, 0)
    assert ex.survival.kaplan_meier(t, e).n_events.sum() == EVENT.sum()


def test_a_column_and_a_vector_of_another_length_are_refused():
    with pytest.raises(ValueError, match=r"\(60, 1\).*\(59,\)"):
        ex.ndse_test(FRAME[["t"]], event=EVENT[1:])


@pytest.mark.parametrize("lazy_flags", [False, True])
def test_a_mask_survives_lazy_broadcasting(lazy_flags, rng):
    x, hidden = rng.exponential(size=(4, 60)), np.arange(60) % 7 == 0
    for time, event in (
        (x, np.ma.array(EVENT, mask=hidden)),
        (np.ma.array(TIME, mask=hidden), x < 2),
    ):
        expected = ex.ndse_test(time, event=event, axis=1)
        flags = da.from_array(event, 25) if lazy_flags else event
        assert_same(ex.ndse_test(da.from_array(time, 30), event=flags, axis=1), expected)
        assert (expected.nobs == 51).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda x, other: ex.ndse_test(x, event=other),
        lambda x, other: ex.grouped(ex.ndse_test, x, other, event=other * 0 + 1),
        lambda x, other: ex.grouped(ex.ndse_test, x, other),
        lambda x, other: ex.grouped(ex.ndse_test, ex.LifeData(x), other),
        lambda x, other: ex.grouped(ex.fit, ex.LifeData(TIME, entry=x / 2), other),
        lambda x, other: ex.grouped(ex.fit, ex.LifeData(x, other), x * 0),
        lambda x, other: ex.grouped(ex.fit, ex.LifeData.interval_censored(x, x), other),
        lambda x, other: ex.grouped(ex.trend_test, x, FRAME.k, start=other * 0),
        lambda x, other: ex.grouped(ex.trend_test, TIME, x * 0, end=other * 0 + 99),
        lambda x, other: ex.dither(x, 1e-3, event=other),
        lambda x, other: ex.measures.cumulative_entropy(x, other),
        lambda x, other: ex.pooled(ex.ndse_test, x, other),
        lambda x, other: ex.equal_rates_test(x, other),
        lambda x, other: ex.find_threshold(x, event=other),
        lambda x, other: ex.LifeData(da.from_array(TIME), entry=x / 2, count=other),
        lambda x, other: ex.LifeData.interval_censored(x, other + 99),
        lambda x, other: ex.measures.age_replacement_survival(TIME, x, other + 1),
        ex.survival.ipcw_weights,
        ex.survival.kaplan_meier,
        ex.LifeData,
    ],
)
@pytest.mark.parametrize("kind", [pd.Series, xr.DataArray, pd.DataFrame])
def test_labels_are_refused_in_another_order_and_warn_if_others(call, kind):
    call(kind(FRAME.t), kind(FRAME.e))
    with pytest.raises(ValueError, match=r"same labels in another order.*reindex"):
        call(kind(FRAME.t), kind(FRAME.e[::-1]))
    with pytest.warns(UserWarning, match="differ.*paired by position") as caught:
        call(kind(FRAME.t), kind(FRAME.e.set_axis(FRAME.index + 1)))
    assert len(caught) == 1 and caught[0].filename == __file__


LEVELS = pd.MultiIndex.from_product([list("abc"), range(20)], names=["site", "unit"])


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([np.nan, *range(59)]),
        pd.Index([*range(30), *map(str, range(30))]),
        pd.date_range("2024-10-27", periods=60, freq="h", tz="Europe/Paris"),
        pd.CategoricalIndex(range(60)),
        LEVELS,
    ],
)
def test_the_advice_aligns_any_index(index):
    x, event = pd.Series(TIME, index), pd.Series(EVENT, index)[::-1]
    with pytest.raises(ValueError, match=r"`event.reindex\(index=x.index\)`"):
        ex.ndse_test(x, event=event)
    assert_same(ex.ndse_test(x, event=event.reindex(index=x.index)), EXPECTED)


def test_the_order_of_levels_does_not_matter():
    x, event = pd.Series(TIME, LEVELS), pd.Series(EVENT, LEVELS).swaplevel()
    assert_same(ex.ndse_test(x, event=event), EXPECTED)
    with pytest.raises(ValueError, match="another order"):
        ex.ndse_test(x, event=event.sort_index())


def test_repeated_labels():
    table = FRAME.set_index("k")
    assert_same(ex.ndse_test(table.t, event=table.e.copy()), EXPECTED)
    with pytest.raises(ValueError, match="repeated, so take both from one table"):
        ex.ndse_test(table.t, event=table.e.sort_index())
    with pytest.warns(UserWarning, match="differ"):
        found = ex.ndse_test(table.t, event=table.e.set_axis([0] + [1] * 59))
    assert_same(found, EXPECTED)


@pytest.mark.parametrize("x", [FRAME.t, FRAME[["t"]], ex.LifeData(TIME, FRAME.e)])
def test_the_rows_of_a_compound_key_are_checked(x):
    assert len(ex.grouped(ex.fit, x, FRAME[["k", "k"]]).groups) == 2
    with pytest.raises(ValueError, match="`x` and `by` have the same labels"):
        ex.grouped(ex.fit, x, FRAME[["k", "e"]][::-1])


def test_a_warning_does_not_hide_another_order():
    x = FRAME.t.set_axis(FRAME.index + 1)
    with pytest.raises(ValueError, match="`event` and `by`"):
        ex.grouped(ex.fit, x, FRAME.k[::-1], event=FRAME.e)
    with pytest.warns(UserWarning, match="differ"):
        data = ex.LifeData(x, FRAME.e)
    with pytest.raises(ValueError, match="another order"):
        ex.grouped(ex.fit, data, FRAME.k[::-1])


def test_a_labelled_row_pairs_with_a_column():
    with pytest.raises(ValueError, match="another order"):
        ex.ndse_test(FRAME[["t"]], event=FRAME[["e"]][::-1].T)


@pytest.mark.parametrize("rows", [9, 12])
def test_labels_of_a_batch(rows, rng):
    x = pd.DataFrame(rng.exponential(size=(rows, 9)), columns=list("abcdefghi"))
    flags, bare = x < 9, xr.DataArray(x.to_numpy(), dims=["unit", "site"])
    expected = ex.ndse_test(x.to_numpy(), event=flags.to_numpy())
    assert ex.ndse_test(x, event=flags.add_suffix("_failed")) == expected
    assert ex.ndse_test(bare, event=bare < 9) == expected
    with pytest.raises(ValueError, match=r"reindex\(columns=x.columns\)"):
        ex.ndse_test(x, event=flags.iloc[:, ::-1])
    for time, event in [
        (x, flags.T),
        (x, flags.a),
        (xr.DataArray(x), xr.DataArray(flags).T),
        (bare, bare.T < 9),
        (bare, bare.isel(site=0) < 9),
    ]:
        with pytest.raises(ValueError, match="transpose one"):
            ex.ndse_test(time, event=event)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("name", ["start", "end"])
@pytest.mark.parametrize("kind", [lambda value: value, xr.DataArray])
def test_the_ends_of_a_batch_pair_with_its_samples(axis, name, kind, rng):
    units = pd.Index(list("abcd"), name="unit")
    arrivals = pd.DataFrame(rng.random((4, 4)), columns=units)
    arrivals = kind(arrivals.T if axis else arrivals)
    bound = pd.Series([1.0, 2, 3, 4], units) * (1 if name == "end" else -1)
    ex.trend_test(arrivals, axis=axis, **{name: kind(bound)})
    with pytest.raises(ValueError, match=f"`arrivals` and `{name}` have the same"):
        ex.trend_test(arrivals, axis=axis, **{name: kind(bound[::-1])})
    other = bound.set_axis(units.str.upper())
    with pytest.warns(UserWarning, match=f"`arrivals` and `{name}` differ") as caught:
        found = ex.trend_test(arrivals, axis=axis, **{name: kind(other)})
    assert len(caught) == 1 and caught[0].filename == __file__
    assert found == ex.trend_test(arrivals, axis=axis, **{name: bound.to_numpy()})
    with pytest.raises(ValueError, match="`start` and `end` have the same"):
        ex.trend_test(np.asarray(arrivals), start=-abs(bound), end=abs(bound)[::-1])


def test_a_rate_is_checked_against_every_labelled_argument(rng):
    arrivals, end = rng.random((30, 3)), pd.Series([1.0, 2, 3], list("abc"))
    with pytest.raises(ValueError, match="`end` and `rate` have the same"):
        ex.poisson_test(arrivals, start=0, end=end, rate=end[::-1])
    with pytest.raises(ValueError, match="`by` and `rate` have the same"):
        ex.grouped(ex.poisson_test, TIME, FRAME.k, rate=FRAME.k[::-1] + 1)
    with pytest.warns(UserWarning, match="differ") as caught:
        ex.poisson_test(pd.DataFrame(arrivals), start=0, end=end, rate=end)
    assert len(caught) == 1


TABLES = pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])


@TABLES
@pytest.mark.parametrize(
    ("column", "message"),
    [
        (np.arange(60).astype("M8[D]"), "dates"),
        (EVENT, "booleans"),
        (np.arange(60).astype("m8[ns]"), "mixes durations"),
    ],
)
def test_each_column_of_a_table_keeps_its_kind(table, column, message):
    with pytest.raises(TypeError, match=message):
        ex.ndse_test(table({"t": TIME, "other": column}))


@TABLES
def test_a_table_of_durations_is_in_seconds(table):
    ms = np.round(TIME * 1e8).astype("m8[ms]")
    result = ex.ndse_test(table({"a": ms, "b": ms.astype("m8[ns]")}))
    assert_allclose(result.scale, TIME.mean() * 1e5)


def test_nulls_in_an_arrow_dictionary_are_missing():
    x = pa.array([*TIME, None]).dictionary_encode()
    assert_same(ex.ndse_test(x, nan_policy="omit"), ex.ndse_test(TIME))


@pytest.mark.parametrize("names", [["died", "days"], ["days", "died"]])
def test_a_scikit_survival_array(names):
    fields = {"died": EVENT, "days": TIME}
    y = np.rec.fromarrays([fields[name] for name in names], names=names).view(np.ndarray)
    for x in y, ex.LifeData(y), da.from_array(y, 9):
        assert_same(ex.ndse_test(x), EXPECTED)
    assert_same(ex.grouped(ex.ndse_test, y, np.zeros(60)), EXPECTED, 0)
    assert ex.survival.nelson_aalen(y).time.size == 60
    with pytest.raises(ValueError, match="'died'"):
        ex.ndse_test(y, event=EVENT)


@pytest.mark.parametrize("columns", [["t", "e"], ["e", "t"]])
def test_a_column_of_flags_is_refused(columns):
    whole = FRAME.assign(t=np.ceil(30 * TIME))
    for function in ex.ndse_test, ex.fit, ex.residual_test, ex.find_threshold:
        for table in FRAME, whole, whole[:6], FRAME.assign(e=1):
            with pytest.raises(ValueError, match=f"Column {columns.index('e')}.*`event=`"):
                function(table[columns])
    both = ex.fit(ex.LifeData(FRAME[columns], True, resolution=0))
    assert_allclose(both.total_time, FRAME[columns].sum())
    with pytest.raises(ValueError, match="`event=`"):
        ex.survival.kaplan_meier(FRAME[columns])


@pytest.mark.parametrize(
    "columns",
    [
        ([0, 1, 1, 0, 1], [2, 0, 1, 3, 0]),
        ([0, 0, 0, 0, 0], TIME[:5]),
        ([np.nan] * 5, TIME[:5]),
    ],
)
@allow_small
@allow_ties
def test_other_pairs_of_columns_are_samples(columns):
    assert_allclose(ex.fit(np.transpose(columns)).total_time[1], sum(columns[1]))


IDS = [2**60, 2**60 + 1, 2**60 + 2, None] * 15


@pytest.mark.parametrize(
    "by",
    [
        pa.array(IDS),
        pa.chunked_array([IDS[:7], IDS[7:]]),
        pa.array(IDS).dictionary_encode(),
        pc.run_end_encode(pa.array(IDS)),
        pa.table({"id": IDS}),
        xr.DataArray(pd.array(IDS, "Int64")),
        pl.Series(IDS),
        pl.Series(IDS, dtype=pl.Int128),
        pd.Series(IDS, dtype="int64[pyarrow]"),
    ],
)
def test_long_keys_with_nulls(by):
    omitted = ex.grouped(ex.ndse_test, TIME, by, nan_policy="omit")
    assert omitted.groups.tolist() == IDS[:3]
    assert_same(omitted, ex.ndse_test(TIME.reshape(15, 4)[:, :3]))
    columns = ex.grouped(ex.ndse_test, TIME, by).to_dict()
    for frame in pd.DataFrame, pl.DataFrame:
        assert list(frame(columns)["group"]) == IDS[:4]
    with pytest.raises(ValueError, match=r"missing keys.*index 3"):
        ex.grouped(ex.ndse_test, TIME, by, nan_policy="raise")


@pytest.mark.parametrize("kind", [pl.Int128, pl.UInt128])
@pytest.mark.parametrize("shift", [0, 80])
def test_integers_of_128_bits(kind, shift):
    def column(values):
        return pl.Series([None if v is None else int(v) for v in values], dtype=kind)

    ticks = [int(time * 1e9) << shift for time in TIME]
    x, floats = column(ticks), np.array(ticks, float)
    assert_same(ex.ndse_test(x, event=column(EVENT)), ex.ndse_test(floats, event=EVENT))
    assert_same(
        ex.ndse_test(column([*ticks, None]), nan_policy="omit"), ex.ndse_test(floats)
    )
    for batch in x.to_frame(), x.reshape((60, 1)):
        assert_same(ex.ndse_test(batch), ex.ndse_test(floats), 0)
    counted = ex.LifeData(x, count=column([2] * 60), resolution=0)
    assert_allclose(ex.fit(counted).total_time, 2 * floats.sum())
    origin, offsets = 2 ** (shift + 20), np.arange(60) ** 2
    assert_allclose(
        ex.trend_test(column(origin + int(t) for t in offsets)).statistic,
        ex.trend_test(offsets).statistic,
    )
    by = column([origin + 1, origin] * 30)
    assert ex.grouped(ex.fit, TIME, by).groups.tolist() == [origin, origin + 1]
    assert ex.grouped(ex.fit, TIME, pl.DataFrame({"a": by, "b": by})).groups.size == 2


@TABLES
def test_keys_of_several_columns(table):
    by = table({"site": ["b", "a", None] * 20, "levels": [7] * 30 + [2] * 30})
    result = ex.grouped(ex.ndse_test, TIME, by)
    assert result.groups.tolist() == [("a", 2), ("a", 7), ("b", 2), ("b", 7), None]
    assert_same(result, ex.ndse_test(TIME[31::3]), 0)
    assert len(pd.DataFrame(result.to_dict())) == 5


def assert_every_third_key_is_missing(by, keys):
    omitted = ex.grouped(ex.ndse_test, TIME, by, nan_policy="omit")
    assert omitted.groups.tolist() == keys
    assert_same(omitted, ex.ndse_test(TIME.reshape(20, 3)[:, :2]))
    assert ex.grouped(ex.fit, TIME, by).groups.tolist() == [*keys, None]
    with pytest.raises(ValueError, match=r"missing keys.*index 2"):
        ex.grouped(ex.ndse_test, TIME, by, nan_policy="raise")


PAIRS = [("a", 2**60), ("a", 2**60 + 1), ("a", None)] * 20
RECORDS = [{"site": site, "id": number} for site, number in PAIRS]


@pytest.mark.parametrize(
    "by",
    [
        pd.MultiIndex.from_arrays([["a"] * 60, pd.array([p[1] for p in PAIRS], "Int64")]),
        pd.MultiIndex([["a"], IDS[:2]], [[0] * 60, [0, 1, -1] * 20]),
        pd.Series(PAIRS),
        pd.Series([(site, number or float("nan")) for site, number in PAIRS]),
        pl.Series(RECORDS),
        pl.Series([*RECORDS[:2], None] * 20).to_frame(),
        pa.array([*RECORDS[:2], None] * 20),
        pa.chunked_array([RECORDS[:7], RECORDS[7:]]),
        pd.Series(pd.arrays.ArrowExtensionArray(pa.array(RECORDS))),
    ],
)
def test_a_compound_key_is_missing_if_any_part_is(by):
    assert_every_third_key_is_missing(by, PAIRS[:2])


@pytest.mark.parametrize(
    "hold",
    [
        lambda view: view,
        lambda view: pa.table({"key": view}),
        lambda view: pa.DictionaryArray.from_arrays([0, 1, None] * 20, view[:2]),
        pd.arrays.ArrowExtensionArray,
    ],
)
@pytest.mark.parametrize(
    ("keys", "kind"), [(["a", "b"], pa.string_view()), ([b"a", b"b"], pa.binary_view())]
)
def test_views_of_strings_with_nulls(hold, keys, kind):
    assert_every_third_key_is_missing(hold(pa.array([*keys, None] * 20, kind)), keys)


def test_the_keys_of_a_multiindex_are_its_own_tuples():
    days = pd.date_range("2024-03-30", periods=2)
    for index in map(pd.MultiIndex.from_product, ([days, [1, 2, 3]], [range(6)])):
        groups = ex.grouped(ex.fit, TIME, index.repeat(10)).groups
        assert repr(groups.tolist()) == repr(index.tolist())


@pytest.mark.parametrize("column", [pl.Series, pa.array])
def test_each_field_of_a_struct_keeps_its_kind(column):
    with pytest.raises(TypeError, match="booleans"):
        ex.fit(column([{"time": 2.5, "failed": True}] * 3))


@pytest.mark.parametrize(
    "column", [pd.Series, pl.Series, pa.array, lambda s: xr.DataArray(s.array)]
)
def test_keys_keep_their_time_zone(column):
    days = pd.date_range("2024-03-30", periods=3, tz="Europe/Paris")
    groups = ex.grouped(ex.ndse_test, TIME, column(pd.Series([*days[::-1]] * 20))).groups
    assert [key.isoformat() for key in groups] == [day.isoformat() for day in days]


def test_transformed_distributions():
    entropy = ex.measures.cumulative_residual_entropy
    assert_allclose(entropy(stats.exp(stats.Normal())), 2.030814, rtol=1e-6)
    cut = stats.truncate(stats.Normal(), 0, 2)
    assert_allclose(entropy(cut), entropy(stats.truncnorm(0, 2)), rtol=1e-8)


@allow_level
def test_times_within_a_few_ulps_are_tied(build):
    curve = ex.survival.kaplan_meier([0.1 + 0.2, 0.3, 1], [1, 0, 1])
    assert_allclose(curve.survival, [2 / 3, 0])
    event = np.array([1, 1, 1, 0, 0, 1, 1, 0], bool)
    clean = np.array([0.071, 0.137, 0.3, 0.3, 0.3, 0.6113, 0.9, 0.9])
    noisy = clean + np.spacing(clean) * [0, 0, 2, 0, 1, 0, 0, 2]
    assert_array_equal(*(ex.survival.ipcw_weights(x, event) for x in (noisy, clean)))
    for test, options in [
        (ex.omnibus_test, {}),
        (ex.ndse_test, {"censoring": "ipcw"}),
        (ex.nbu2_test, {"censoring": "kaplan-meier"}),
    ]:
        found, expected = (
            test([x, x], event=event, axis=1, **options) for x in (noisy, clean)
        )
        assert_same(found, expected)


@pytest.mark.parametrize("unit", [1.0, np.timedelta64(10**6, "s")])
def test_omitting_every_survivor_is_refused(unit, rng):
    life = rng.exponential(371, 120)
    failed = life < 200
    x, by = np.where(failed, life, np.nan) * unit, np.arange(120) % 2
    calls = [ex.fit, ex.hazard_test, ex.weibull_shape]
    calls += [partial(ex.grouped, ex.fit, by=by), partial(ex.equal_rates_test, by=by)]
    for call in calls:
        for data in {"x": x, "event": failed}, {"x": ex.LifeData(x, failed.astype(int))}:
            with pytest.raises(ValueError, match="from_dates"):
                call(**data, nan_policy="omit")
    with pytest.raises(ValueError, match="from_dates"):
        ex.fit(x.reshape(-1, 2), event=failed.reshape(-1, 2), nan_policy="omit")
    assert np.isnan(ex.fit(x, event=failed).scale)


def test_other_missing_times_are_still_omitted():
    nan = np.nan
    for x, event in [
        ([1, 2, nan, 3], [1, 1, 0, 0]),
        ([1, 2, nan, nan], [1, 1, 0, 1]),
        ([1, 2, nan], [1, 1, nan]),
        ([[1, 2, nan], [1, 2, nan]], [[1, 1, 0], [1, 1, 0]]),
    ]:
        assert np.all(ex.fit(x, event=event, axis=-1, nan_policy="omit").n_events == 2)
