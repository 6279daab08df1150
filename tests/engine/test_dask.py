import os

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask.base import tokenize
from dask.distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from scipy import stats
from support import FIELDS, assert_same, censor_at_random, every_test

import exponentiality as ex
from exponentiality._engine.run import CatalogueTest


@every_test
def test_lazy_fields_equal_the_eager_ones(test, rng):
    x, event = censor_at_random(rng, (30, 12))
    lazy, eager = test(da.from_array(x, (7, 5)), event=event), test(x, event=event)
    assert all(isinstance(getattr(lazy, field), da.Array) for field in FIELDS)
    assert_same(lazy, eager)
    assert lazy.method == eager.method


@pytest.mark.parametrize("chunks", [-1, 3, (6, 1, 8), ((1, 5), (7,), (2, 6))])
@pytest.mark.parametrize("axis", [0, -1, (0, 2), None])
@pytest.mark.parametrize("keepdims", [False, True])
def test_any_chunks_and_axes(chunks, axis, keepdims, rng):
    x = rng.exponential(size=(6, 7, 8))
    x[1, 2, 3] = np.nan
    options = {"axis": axis, "keepdims": keepdims, "nan_policy": "omit"}
    options["method"] = stats.MonteCarloMethod(99, rng=4)
    with dask.config.set(scheduler="synchronous"):
        assert_same(
            ex.cre_test(da.from_array(x, chunks), **options), ex.cre_test(x, **options)
        )


@pytest.mark.parametrize("axis", [0, None])
def test_a_whole_result_resolves_in_one_run(axis, rng, monkeypatch):
    runs, compute = [], CatalogueTest.compute
    monkeypatch.setattr(CatalogueTest, "compute", lambda *a: runs.append(1) or compute(*a))
    x, blocks = rng.exponential(size=(20, 30)), 3 if axis == 0 else 1
    eager = ex.omnibus_test(x, axis=axis)
    runs.clear()
    lazy = ex.omnibus_test(da.from_array(x, (20, 10)), axis=axis)
    computed, doubled, same = dask.compute(lazy, 2 * lazy.pvalue, eager)
    assert len(runs) == blocks and same == eager
    (persisted,) = dask.persist(lazy)
    assert isinstance(persisted.pvalue, da.Array) and len(runs) == 2 * blocks
    assert_array_equal(persisted.pvalue.compute(), doubled / 2)
    for result in computed, *dask.compute(persisted):
        assert_same(result, eager)
        assert type(result.pvalue) is type(eager.pvalue) and repr(result) == repr(eager)
    assert len(runs) == 2 * blocks


def test_nothing_is_loaded_early_or_whole():
    loaded = []

    def load(block):
        loaded.append(block.size)
        return block

    x = da.random.default_rng(0).exponential(size=(20, 1000), chunks=(20, 100))
    result = ex.ndse_test(x.map_blocks(load, meta=np.empty((0, 0))))
    assert "shape (1000,)" in repr(result) and not loaded
    result.pvalue[:100].compute()
    assert loaded == [2000]
    assert max(ex.ndse_test(x.rechunk((2, 1000))).pvalue.chunks[0]) == 100


def test_different_options_are_different_graphs(rng):
    x = da.from_array(rng.exponential(size=(10, 4)))
    less, greater = (ex.ndse_test(x, alternative=a).pvalue for a in ("less", "greater"))
    assert_array_equal((less + greater).round(9).compute(), 1)


def test_a_sample_may_be_larger_than_a_chunk(rng):
    x = rng.exponential(size=1000)
    with dask.config.set({"array.chunk-size": "1kB"}):
        assert_same(ex.ndse_test(da.from_array(x, 100)), ex.ndse_test(x))


def test_a_sample_beyond_any_memory_is_refused_at_once():
    with pytest.raises(ValueError, match="must fit in memory"):
        ex.ndse_test(da.ones(10**11, chunks=10**10))


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda x: ex.LifeData(x, x > 2), "time"),
        (lambda x: ex.LifeData(np.ones(3), x > 2), "event"),
        (lambda x: ex.LifeData(np.ones(3), entry=x), "entry"),
        (lambda x: ex.LifeData(np.ones(3), count=x), "count"),
        (lambda x: ex.LifeData.interval_censored(x, x + 1), "low"),
    ],
)
def test_life_data_with_unknown_chunks_says_what_to_do(make, name):
    x = da.arange(5, chunks=2)
    with pytest.raises(ValueError, match=f"`{name}` are unknown.*compute_chunk_sizes"):
        make(x[x > 1])
    assert make(x[x > 1].compute_chunk_sizes()).time.shape == (3,)


def test_errors_name_the_index_in_the_whole_array(rng):
    x = rng.exponential(size=(5, 40))
    x[2, 33] = -1
    with pytest.raises(ValueError, match=r"index \(2, 33\)"):
        ex.ndse_test(da.from_array(x, (5, 10))).pvalue.compute()


def test_what_cannot_stay_lazy_is_refused():
    x = da.arange(1.0, 11, chunks=5)
    for call in [
        lambda: ex.grouped(ex.ndse_test, x, np.zeros(10)),
        lambda: ex.dither(x, 1),
        lambda: ex.survival.kaplan_meier(x),
        lambda: ex.ndse_test(xr.DataArray(x)),
        lambda: ex.ndse_test([x, x]),
    ]:
        with pytest.raises(TypeError, match="Dask"):
            call()
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        ex.ndse_test(x[x > 2])
    with pytest.raises(TypeError, match="complex"):
        ex.ndse_test(x * 1j)


def test_on_a_cluster_of_two_processes(rng, capfd):
    x, event = censor_at_random(rng, (25, 400))
    lazy_x, lazy_event = da.from_array(x, (10, 50)), da.from_array(event, (25, 70))
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster) as client,
    ):
        assert len(set(client.run(os.getpid).values())) == 2
        for test, tuning in (ex.omnibus_test, {}), (ex.lorenz_test, {"p": 0.3}):
            lazy = test(lazy_x, event=lazy_event, **tuning)
            eager = test(x, event=event, **tuning)
            assert_same(lazy, eager)
            assert_same(*dask.compute(*dask.persist(lazy)), eager)
            for name, pvalue in (eager.components or {}).items():
                assert_array_equal(lazy.components[name].compute(), pvalue)
        for estimate in ex.fit, ex.weibull_shape, ex.find_threshold:
            days = np.ceil(9 * x.reshape(250, 40))
            lazy, eager = estimate(da.from_array(days, (-1, 10))), estimate(days)
            assert lazy.compute() == eager
            assert_array_equal(
                dask.compute(*lazy.confidence_interval()), eager.confidence_interval()
            )
        # Here a warning would be an error, so it can only have gone to the worker.
        assert np.isnan(ex.ndse_test(da.ones(2)).pvalue.compute())
    assert "SmallSampleWarning" in capfd.readouterr().err


X = np.random.default_rng(3).exponential(size=20)


@pytest.mark.parametrize(
    "make",
    [
        lambda k: ex.gini_test(X**k),
        lambda k: ex.omnibus_test([X, X**k], axis=1),
        lambda k: ex.fit(da.from_array(k * X)),
        lambda k: ex.gini_test(da.from_array(k * X)),
        lambda k: ex.trend_test(X**k),
        lambda k: ex.grouped(ex.fit, X, [0, k] * 10),
        lambda k: ex.fit(k * X),
        lambda k: ex.fit(k * X).confidence_interval(),
        lambda k: ex.LifeData(k * X),
        lambda k: ex.LifeData(np.ma.masked_greater(X, k)),
        lambda k: ex.LifeData(da.from_array(X), resolution=k),
        lambda k: ex.survival.kaplan_meier(k * X),
        lambda k: ex.survival.nelson_aalen(k * X),
        lambda k: ex.measures.cumulative_entropy(k * X),
        lambda k: ex.null_distribution(ex.lorenz_test, 9, p=k / 4),
        lambda k: ex.power(ex.gini_test, stats.gamma(k), 20, n_resamples=50, rng=1),
        lambda k: ex.datasets.load(ex.datasets.names()[k]),
    ],
)
def test_objects_share_a_token_only_if_they_are_alike(make):
    assert tokenize(make(1)) == tokenize(make(1)) != tokenize(make(2))


@pytest.mark.parametrize("function", [ex.gini_test, ex.fit])
def test_the_fields_of_a_lazy_result_can_be_delayed(function):
    lazy = function(da.from_array(X))
    assert dask.delayed(float)(lazy.scale).compute() == function(X).scale


def test_a_computed_result_passes_through_delayed_whole():
    result = ex.grouped(ex.omnibus_test, X, ["a", "b"] * 10)
    passed = dask.delayed(lambda results: results[0])([result, da.ones(2)]).compute()
    np.testing.assert_equal(passed.to_dict(), result.to_dict())


DAYS = np.random.default_rng(4).exponential(8, (100, 2))
DAYS[:, 1] = np.floor(DAYS[:, 1])


@pytest.mark.parametrize(
    ("data", "clauses"),
    [
        (ex.LifeData, ["rounded"]),
        (lambda x: ex.LifeData(x[:, 1]), ["rounded"]),
        (lambda x: ex.LifeData(x[:, :1], event=True, count=1), []),
        (lambda x: ex.LifeData(x, event=DAYS[0, 0] != DAYS), ["rounded", "time on test"]),
        (lambda x: ex.LifeData.interval_censored(x[:, 0], x[:, 0]), []),
        (lambda x: ex.LifeData.interval_censored(x[:, 0], x[:, 0] + 1), ["intervals"]),
    ],
)
def test_a_computed_result_names_the_method_that_its_data_needed(data, clauses):
    eager, lazy = (ex.gini_test(data(x)) for x in (DAYS, da.from_array(DAYS, (100, 1))))
    assert [
        c for c in ("rounded", "intervals", "time on test") if c in eager.method
    ] == clauses
    computed = *dask.compute(lazy, *dask.persist(lazy)), lazy.compute()
    assert [result.method for result in computed] == [eager.method] * 3
