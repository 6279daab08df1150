"""Published and independently computed values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import allow_level, assert_rate, reference

import exponentiality as ex

PAPERS = reference("papers")["datasets"]
LIFETIMES = [*PAPERS, "veterans", "bearing_cage", "heat_exchanger", "river_nidd"]
COMPLETE = [name for name in PAPERS if "statistic" in PAPERS[name]]
CATALOGUE = reference("catalogue")


@pytest.mark.parametrize("name", COMPLETE)
def test_complete_data_sets(name):
    x, expected = ex.datasets.load(name).time, PAPERS[name]
    for test, statistic in expected["statistic"].items():
        assert_allclose(ex.TESTS[test](x).statistic, statistic, rtol=1e-12)
    pvalue = ex.ndse_test(x, alternative="ifr").pvalue
    assert_allclose(pvalue, expected["ndse_exact_pvalue_ifr"], rtol=1e-9)


@allow_level
@pytest.mark.parametrize("name", sorted(PAPERS.keys() - COMPLETE))
def test_censored_data_sets(name):
    data, expected = ex.datasets.load(name), PAPERS[name]
    result = ex.ndse_test(data.time, event=data.event, alternative="ifr")
    assert_allclose(result.statistic, expected["ndse_ttt"], rtol=1e-10)
    assert_allclose(result.pvalue, expected["ndse_ttt_pvalue_ifr"], rtol=1e-10)
    for test, censoring, key in [
        (ex.ndse_test, "ipcw", "ndse_ipcw"),
        (ex.nbu2_test, "kaplan-meier", "nbu2_kaplan_meier"),
        (ex.nbu2_test, "double-sum", "nbu2_double_sum"),
    ]:
        result = test(data.time, event=data.event, censoring=censoring)
        assert_allclose(result.statistic, expected[key], rtol=1e-10)


@pytest.mark.parametrize("name", CATALOGUE["statistic"])
def test_catalogue_agrees_with_r(name):
    result = ex.TESTS[name](CATALOGUE["x"])
    rtol = 1e-5 if name == "weibull_lr_test" else 1e-9
    assert_allclose(result.statistic, CATALOGUE["statistic"][name], rtol=rtol)
    if name in CATALOGUE["two_sided_pvalue"]:
        assert_allclose(result.pvalue, CATALOGUE["two_sided_pvalue"][name], rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "tuning", "statistic"), reference("appliances")["statistics"]
)
def test_statistics_of_the_appliances(name, tuning, statistic):
    x, once = ex.datasets.load("appliances").time, stats.MonteCarloMethod(1)
    assert_allclose(ex.TESTS[name](x, method=once, **tuning).statistic, statistic, 1e-9)


@pytest.mark.parametrize(
    "table", reference("printed_tables")["critical_values"], ids=lambda t: t["test"]
)
def test_printed_critical_values_have_their_level(table):
    for n, values in table["rows"].items():
        law = ex.null_distribution(table["test"], int(n), **table.get("tuning", {}))
        tail = law.cdf if table["tail"] == "less" else law.sf
        for level, value in zip(table["levels"], values, strict=True):
            if [int(n), level] not in table["errata"]:
                assert_rate(tail(value), level, table["replicates"])


def test_corrected_ckl_values():
    assert_allclose(ex.null_distribution(ex.ckl_test, 9).isf(0.05), 0.299, atol=1e-3)
    assert_allclose(
        ex.ckl_test(ex.datasets.load("appliances").time).pvalue, 0.373, atol=3e-3
    )


def test_statistics_agree_with_scipy(rng):
    x = rng.gamma(1.5, size=60)
    fitted = stats.expon(scale=x.mean())
    entropy = stats.differential_entropy(x / x.mean(), window_length=8, method="correa")
    assert_allclose(ex.klc_test(x).statistic, np.exp(entropy - 1))
    entropy = stats.differential_entropy(x / x.mean(), window_length=8, method="vasicek")
    assert_allclose(ex.vasicek_test(x).statistic, np.exp(entropy - 1))
    assert_allclose(ex.lilliefors_test(x).statistic, stats.kstest(x, fitted.cdf).statistic)
    assert_allclose(
        ex.cramervonmises_test(x).statistic,
        stats.cramervonmises(x, fitted.cdf).statistic,
    )
    peer = stats.goodness_of_fit(stats.expon, x, known_params={"loc": 0}, n_mc_samples=9)
    assert_allclose(ex.anderson_test(x).statistic, peer.statistic)


@pytest.mark.parametrize("name", LIFETIMES)
def test_no_data_set_looks_rounded(name):
    data = ex.datasets.load(name).life_data
    for test in ex.TESTS.values():
        if test is not ex.epstein_test:
            assert 0 < test(data).pvalue <= 1


@pytest.mark.filterwarnings("ignore:.*undefined:exponentiality.TiesWarning")
@pytest.mark.parametrize("name", PAPERS)
def test_the_papers_data_is_taken_as_it_is(name):
    # So that their released p-values stand. A later test may see a finer grid.
    data = ex.datasets.load(name)
    later = """atkinson changepoint dmrl hazard hegazy_green jackson klefsjo kuiper
    patwardhan proschan_pyke ttt vasicek watson wong_wong zhang"""
    tests = set(ex.TESTS.values()) - {ex.TESTS[f"{name}_test"] for name in later.split()}
    assert len(tests) == 31
    for test in tests:
        as_exact = test(ex.LifeData(data.time, data.event, resolution=0))
        assert np.isnan(as_exact.pvalue) or (
            test(data.time, event=data.event).pvalue == as_exact.pvalue
        )


def test_data_sets_are_fresh_copies_with_a_source():
    assert ex.datasets.names() == sorted(
        [*LIFETIMES, "air_conditioning_fleet", "coal_mining", "discoveries", "valve_seats"]
    )
    ex.datasets.load("goldfish").time[:] = 0
    data = ex.datasets.load("goldfish")
    assert data.time[0] == 6 and data.event.all() and "Kochar" in data.source
    with pytest.raises(ValueError, match="'goldfish'"):
        ex.datasets.load("carp")
