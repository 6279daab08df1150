"""Each compiled stage of the rules of recording, against its twin in `reference`."""

import warnings

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from recorded import (
    CENSORING,
    CONVENTIONS,
    ENTRY,
    IRREGULAR,
    RECORDS,
    UNTIDY,
    Recorded,
    compiled_stages,
    recorded,
)
from reference import cells, reading
from reference.censored_times import withdrawal_weight
from reference.limits import L
from support import allow_small, allow_ties

import exponentiality as ex
from exponentiality._catalogue.registry import declaration_of
from exponentiality._core.batch_portable import BULK

# A test of each sensitivity, and whether it sorts its sample.
SORTS = {
    "ndse_test": True,
    "cre_test": False,
    "anderson_test": True,
    "moran_test": False,
    "wong_wong_test": False,
    "omnibus_test": True,
    "hazard_test": True,
}
tests = st.sampled_from(list(SORTS))
on_a_grid = CONVENTIONS | UNTIDY
# There are many forms, and each example is quick.
many = settings(max_examples=4 * settings.default.max_examples)


def twin_of(test, data):
    sensitivity = declaration_of(test, {}).statistic.sensitivity
    return reading.read(data.sample(), sensitivity, SORTS[test], **data.options)


def is_beyond_the_twin(data, core):
    return core.is_irregular or data.sample().distinct < L.MIN_DISTINCT


def assert_same_imputation(test, data):
    twin, core = twin_of(test, data), compiled_stages(test, data)
    assume(not is_beyond_the_twin(data, core))
    assert ("exit_before_entry" in core.diagnostics) == twin.exit_before_entry
    assert core.cells.size == twin.cells.size
    if not twin.cells.size:
        return
    # The cells at the study's end have become one.
    assert_allclose(
        *np.minimum([core.cells, twin.cells], twin.others.study_end_cell), 1e-9, 1e-6
    )
    assert_allclose(core.first_cell_width, twin.first_cell_width, 0, 1e-6)
    step = twin.grid.step
    draws = None if test == "hazard_test" else np.array(core.uniforms)
    imputed = reading.impute(twin, draws)
    assert_allclose(core.first_cell_count, imputed.first_cell_count * core.rate, 1e-12)
    assert_allclose(core.entries / step, imputed.entries, 1e-9, 1e-6)
    assert_allclose(core.censored / step, imputed.censored, 1e-9, 1e-6)
    assert_allclose(core.widths, imputed.width, 0, 1e-6)
    assert_allclose(core.rate, imputed.rate, (L.RATE_SLACK / twin.seen.r**0.5) ** 0.5)
    widest = imputed.span.max()
    series_error = widest * min(core.rate * widest, 2 * L.MAX_SERIES_RATE) ** 4 / 1000
    drawn = np.sort(imputed.failures_at(core.rate))
    # That bound on the quantile's series is slightly low for rates under 1.7.
    assert_allclose(core.failures / step, drawn, 1e-9, 6e-4 + series_error)


@many
@given(tests, recorded())
def test_the_screen_and_the_ties(build, test, data):
    s, twin, core = data.sample(), twin_of(test, data), compiled_stages(test, data)
    assert core.maybe_rounded == twin.maybe_rounded
    if not twin.maybe_rounded:
        return
    for name in "distinct", "all_pairs", "pairs", "low_pairs", "at_lowest":
        assert core.ties[name] == getattr(s, name), name
    found = core.ties["expected_min"], *core.ties["min_gaps"], core.ties["anchor"]
    assert_allclose(found, (s.expected_min, *s.narrowest[0], s.narrowest[1]), 1e-8)


@many
@given(tests, recorded())
def test_which_grids_matter_and_which_is_found(build, test, data):
    twin, core = twin_of(test, data), compiled_stages(test, data)
    if twin.maybe_rounded:
        assert_allclose(core.min_step, twin.min_step, 1e-9)
    assume(not is_beyond_the_twin(data, core))
    assert_allclose(core.grid["step"], twin.grid.step, 1e-9)
    if twin.grid.step:
        origin = twin.grid._replace(skipped=0).origin
        assert_allclose(core.grid["origin"], origin, 0, 1e-6 * twin.grid.step)
        assert core.grid["n_off_grid"] == twin.grid.n_off_grid
        assert (core.grid["zero_substitute"] > 0) == (twin.grid.zero_substitute > 0)


@many
@given(tests, recorded(on_a_grid))
def test_the_cells(build, test, data):
    assert_same_imputation(test, data)


@many
@given(tests, recorded(on_a_grid, entry=ENTRY[1:]))
def test_left_truncation(build, test, data):
    assert_same_imputation(test, data)


@allow_small
def test_the_unit_does_not_decide_on_a_withdrawal_half_a_step_after_entry():
    time, entry = np.array([[1, 2, 3, 4, 1.5], [0, 0, 0, 0, 1]])
    expected, found = (
        ex.cre_test(
            ex.LifeData(time * unit, entry == 0, entry=entry * unit, resolution=unit)
        )
        for unit in (1, 0.1)
    )
    assert_allclose(found.pvalue, expected.pvalue, 1e-9)


@many
@given(tests, recorded(on_a_grid, CENSORING[1:]))
def test_censored_times(build, test, data):
    assert_same_imputation(test, data)


@many
@given(recorded(on_a_grid))
def test_imputation_at_quantiles(build, data):
    assert_same_imputation("hazard_test", data)


@many
@given(tests, recorded(IRREGULAR))
def test_heavy_ties_are_explained_or_excluded(build, test, data):
    twin, core = twin_of(test, data), compiled_stages(test, data)
    if twin.uneven:
        assert core.is_excluded
    if twin.tied and not (core.is_excluded or core.grid["step"]):
        # Only a pile of early failures is then tested as it stands.
        s = data.sample()
        assert s.r - s.distinct - (s.at_lowest - 1) <= L.OFF_GRID_FRACTION * s.distinct


@allow_small
@allow_ties
@many
@given(recorded(on_a_grid))
def test_the_grid_of_an_estimate(data):
    twin = reading.read(data.sample(), BULK, True, **data.options, fits=True)
    assume(not is_beyond_the_twin(data, compiled_stages("ndse_test", data)))
    # On a stated grid that is very fine, counts look like heaps.
    assume(data.count is None or not data.step)
    if twin.exit_before_entry:
        with pytest.raises(ValueError, match="before"):
            ex.fit(data.life_data())
    else:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            assert_allclose(ex.fit(data.life_data()).resolution, twin.grid.step, 1e-3)


@allow_small
@allow_ties
@given(
    tests, st.lists(recorded(RECORDS, ["none"], ["none"], [False]), min_size=9, max_size=9)
)
def test_plain_arrays_in_one_batch_get_the_same_grids(build, test, samples):
    n = min(data.time.size for data in samples)
    x = np.array([data.time[:n] for data in samples if data.time[:n].any()])
    steps = [ex.TESTS[test](row, event=True).resolution for row in x]
    assert_allclose(ex.TESTS[test](x, axis=1).resolution, steps, 1e-9)


@given(
    st.lists(st.integers(1, 9), min_size=3, max_size=8),
    st.integers(1, 12),
    st.sampled_from([1, 0.1, 86400 / 7]),
)
def test_the_step_of_whole_numbers_is_their_greatest_common_divisor(gaps, factor, unit):
    k = factor * np.cumsum([0, 0, *gaps])
    data = Recorded(k * unit, np.ones(k.size, bool))
    step = np.gcd.reduce(k) * unit
    assert_allclose(twin_of("anderson_test", data).grid.step, step)
    assert_allclose(ex.anderson_test(data.time).resolution, step)


@pytest.mark.parametrize("rate", [0.01, 0.5, L.MAX_WEIGHT_RATE])
def test_the_weight_of_a_withdrawal_is_near_its_formula(rate):
    share = np.linspace(0, 1, 21)
    exact = np.expm1(rate * share) / np.expm1(rate)
    assert_allclose(withdrawal_weight(share, rate), exact, 0, rate**3 / 300)


@pytest.mark.parametrize("rate", [0.1, 1, L.MAX_DIFFERENCE_RATE])
def test_the_first_cell_of_a_difference_is_near_its_formula(rate):
    exact = -np.log(-np.expm1(-rate) / rate) / rate
    assert_allclose(cells.difference_cell_width(rate), exact, 0, rate**7 / 9e6)


@given(st.integers(0, 2**32), st.floats(0.05, 3))
def test_fit_solves_the_same_equation_for_intervals(seed, widest):
    rng = np.random.default_rng(seed)
    low, width = rng.exponential(size=30), rng.uniform(0, widest, 30)
    found = ex.fit(ex.LifeData.interval_censored(low, low + width))
    assert_allclose(found.rate, cells.rate_of_intervals(width, low.sum()), 1e-8)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        tested = ex.ndse_test(ex.LifeData.interval_censored(low, low + width))
    assert_allclose(tested.scale, found.scale, 1e-8)
