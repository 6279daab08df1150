"""Each kernel against its slow twin, on each build."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import kernels as twins
from scipy import stats
from support import allow_ties, assert_same, censor_at_random, every_test, exact, samples

import exponentiality as ex
from exponentiality._core import builds

pytestmark = allow_ties
SINGLE_TESTS = [name for name in ex.TESTS if name != "omnibus_test"]
ONE_RESAMPLE = stats.MonteCarloMethod(n_resamples=1, rng=0)


def check_against_twin(name, x, **tuning):
    with np.errstate(all="ignore"):
        expected = getattr(twins, name.removesuffix("_test"))(x, **tuning)
    found = ex.TESTS[name](exact(x), method=ONE_RESAMPLE, **tuning).statistic
    assert_allclose(found, expected if np.isfinite(expected) else np.nan, 1e-10, 1e-11)


@pytest.mark.parametrize("name", SINGLE_TESTS)
@given(x=samples(most=25))
def test_kernel_equals_its_twin(name, x):
    check_against_twin(name, x)


@pytest.mark.parametrize(
    ("name", "keyword", "values"),
    [
        ("klc_test", "window", st.integers(1, 4)),
        ("vasicek_test", "window", st.integers(1, 4)),
        ("klefsjo_test", "against", st.just("ifra")),
        ("hegazy_green_test", "power", st.just(2)),
        ("atkinson_test", "p", st.sampled_from([-0.9, -0.25, 0.01, 0.5, 1.5, 10])),
        ("nbu2_test", "scale", st.floats(0.1, 10)),
        ("deshpande_test", "b", st.sampled_from([0.1, 0.25, 0.5, 0.9])),
        ("lorenz_test", "p", st.sampled_from([0.1, 0.3, 0.7, 0.95])),
        ("baringhaus_henze_test", "a", st.floats(0.01, 100)),
        ("henze_meintanis_test", "a", st.floats(0.1, 100)),
        ("klar_test", "a", st.floats(0.01, 5)),
    ],
)
@given(x=samples(least=10, most=25), data=st.data())
def test_tuned_kernel_equals_its_twin(name, keyword, values, x, data):
    check_against_twin(name, x, **{keyword: data.draw(values)})


@pytest.mark.parametrize(
    "name", sorted({*SINGLE_TESTS} - {"ndse_test", "hollander_proschan_test"})
)
def test_kernel_equals_its_twin_past_the_network_limit(name, rng):
    check_against_twin(name, rng.gamma(1.2, size=300))


IN_PIECES = ["anderson", "cox_oakes", "cramervonmises", "cre", "epps_pulley", "frosini"]
IN_PIECES += ["finkelstein_schafer", "kimber_michael", "klc", "kochar", "lilliefors"]
IN_PIECES += ["atkinson", "hegazy_green", "vasicek", "zhang"]


@pytest.mark.parametrize("name", [*IN_PIECES, "moran"])
@pytest.mark.parametrize("n", [4097, 6144, 6151, 6300])
def test_a_long_sample_in_pieces_equals_its_twin(name, n, rng):
    check_against_twin(f"{name}_test", rng.gamma(1.2, size=n))


@pytest.mark.parametrize("window", [1, 127, 256, 257, 2000])
@pytest.mark.parametrize("name", ["klc_test", "vasicek_test"])
def test_pieces_take_any_window(name, window, rng):
    check_against_twin(name, rng.gamma(1.2, size=4103), window=window)


@pytest.mark.parametrize("test", [ex.omnibus_test, ex.anderson_test])
def test_a_long_sample_is_the_same_in_every_build_and_thread(test, rng, use_build):
    x, event = censor_at_random(rng, 400_003)
    for data in x, ex.LifeData(x, event), ex.LifeData(np.floor(100 * x), event):
        expected = test(data)
        for workers, module in enumerate(builds.BUILDS.values(), start=2):
            use_build(module)
            assert_same(test(data, workers=workers), expected)


@pytest.mark.parametrize("n", [64, 65, 97, 257, 513, 1030, 4097])
def test_inversions_are_counted_across_runs_in_any_unit(n, build, rng):
    days = np.ceil(rng.exponential(np.geomspace(3, 1e7, 11)[:, None], (11, n)))
    expected = [twins.proschan_pyke(row) for row in days]
    for unit in 1, 0.1, 1 / 365.25:
        found = ex.proschan_pyke_test(exact(days * unit), axis=1).statistic
        assert found.tolist() == expected


def test_lorenz_counts_a_whole_share_in_full(rng):
    check_against_twin("lorenz_test", rng.exponential(size=100), p=0.29)


def test_klc_keeps_its_digits_in_a_tight_cluster(rng):
    x = np.append(1 + 1e-9 * rng.random(30), 50 * rng.random(10))
    check_against_twin("klc_test", x)


def test_one_window_of_ties_leaves_klc_undefined():
    with pytest.warns(ex.TiesWarning, match="undefined"):
        assert np.isnan(ex.klc_test(exact([1, 2, 5, 5, 5, 7, 9]), window=1).pvalue)


def test_exp_and_log_are_accurate_over_their_range(build):
    x = np.array([np.geomspace(1e-305, 1, 4000), np.ones(4000)])
    y = x / x.mean(axis=0)
    found = ex.moran_test(x).statistic - np.euler_gamma
    assert_allclose(found, np.log(y).mean(axis=0), rtol=1e-15, atol=3e-16)
    expected = 2 + ((1 - y) * np.log(y)).sum(axis=0)
    assert_allclose(ex.cox_oakes_test(x).statistic, expected, rtol=1e-15, atol=1e-15)
    y = np.linspace(0.01, 300, 4000)
    expected = 2 * (y * np.exp(-y) + np.exp(-2 * y) - np.exp(-y))
    assert_allclose(ex.nbu2_test([y, y], scale=1).statistic, expected, 1e-15, 1e-15)


def test_a_sum_of_logs_takes_subnormal_terms(build):
    x = np.array([5e-324, 1e-310, 1e-300, 4.0])
    found = ex.moran_test(exact([x, x]), axis=1).statistic - np.euler_gamma
    assert_allclose(found, np.log(x).mean(), rtol=1e-15)


def test_every_size_is_sorted(build, rng):
    for n in [*range(2, 140), 255, 256, 257, 511, 1000, 1025, 3000, 4096, 4097]:
        x = rng.exponential(size=(11, n))
        weights = (2 * np.arange(1, n + 1) - n - 1) / (n - 1)
        expected = np.sort(x) @ weights / x.sum(axis=1)
        found = ex.gini_test(x, axis=1, method=ONE_RESAMPLE).statistic
        assert_allclose(found, expected, rtol=1e-12)


def test_a_law_is_looked_up_by_the_build_in_use(build):
    for test in ex.ndse_test, ex.ckl_test:
        look_up = ex.null_distribution(test, 9)._law._look_up
        assert type(look_up).__module__ == builds.widest.__name__


def test_the_vector_builds_that_the_processor_can_run_are_there():
    # NumPy's own detection, so that a fault in ours cannot hide them either.
    features = pytest.importorskip("numpy._core._multiarray_umath").__cpu_features__
    needs = {"avx2": "AVX2", "avx512": "AVX512DQ", "neon": "ASIMD"}
    expected = [name for name, feature in needs.items() if features.get(feature)]
    assert list(builds.BUILDS) == ["portable", *expected]
    assert builds.widest.__name__.endswith(["portable", *expected][-1])


@every_test
def test_builds_agree_to_the_bit(test, rng, use_build):
    x, event = censor_at_random(rng, (27, 45))
    x[:9] = x[:9].round(1)
    x[rng.random(x.shape) < 0.02] = np.nan
    calls = [
        {"x": np.nan_to_num(x, nan=1.0)},
        {"x": x, "nan_policy": "omit", "method": stats.MonteCarloMethod(99, rng=3)},
        {"x": np.asfortranarray(x), "event": event, "nan_policy": "omit"},
        # Enough to use a table's guide and its far tails, and an exact law's contour.
        {"x": rng.weibull(np.geomspace(0.5, 2, 99)[:, None], (99, 150))},
    ]
    results = []
    for module in builds.BUILDS.values():
        use_build(module)
        results.append([test(axis=1, **call) for call in calls])
    for other in results[1:]:
        for a, b in zip(results[0], other, strict=True):
            assert_same(a, b)


@pytest.mark.parametrize("name", SINGLE_TESTS)
def test_sizes_whose_cube_overflows(name):
    n = 2**21 + 7
    x = np.random.default_rng(1).exponential(size=n)
    if name in ("henze_meintanis_test", "hollander_proschan_test"):
        with pytest.raises(ValueError, match="limit is n = 100,000"):
            ex.TESTS[name](x)
    else:
        assert 0.001 < ex.TESTS[name](x).pvalue < 0.999
