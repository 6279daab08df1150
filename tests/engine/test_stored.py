"""What a released version pickled opens, whole, in this one."""

import dataclasses
import pickle

import numpy as np
import pytest
import stored
from numpy.testing import assert_allclose, assert_equal
from scipy import stats
from support import DATA, assert_same

import exponentiality as ex

FORMATS = {1: stored.FORMAT_1, 2: stored.FORMAT_2}
STORED = [(number, name) for number, objects in FORMATS.items() for name in objects]
# Their release took an entry of 0 on a grid as exact. They keep the figures that it gave.
CORRECTED = [(2, "rounded_result"), (2, "fit_on_a_grid")]
# Their release allowed for one more failure only after a last censored time, and gave the
# total time of intervals as fitted.
OUTDATED_FITS = [(2, "fit"), (2, "fit_of_intervals")]
LIFE_DATA_FIELDS = "time", "event", "high", "entry", "count", "resolution", "rounding"


def path_of(number, name):
    return DATA / f"format-{number}" / f"{name}.pickle"


def load(number, name):
    return pickle.loads(path_of(number, name).read_bytes())


def assert_fields_whole(old, new, names):
    for name in names:
        assert_whole(getattr(old, name), getattr(new, name))


def assert_whole(old, new):
    assert type(old) is type(new)
    if isinstance(new, ex.ExponentialityResult):
        assert_same(old, new, rtol=1e-9)
        assert old.method == new.method
        # A stored result does not say which test it is from, and so lacks this one.
        columns = {k: v for k, v in new.to_dict().items() if k != "sequential_pvalue"}
        assert_whole(old.to_dict(), columns)
    elif isinstance(new, ex.ExponentialFit):
        assert_whole(old.to_dict(), new.to_dict())
        assert_whole(old.confidence_interval(), new.confidence_interval())
    elif isinstance(new, ex.LifeData):
        assert_fields_whole(old, new, LIFE_DATA_FIELDS)
        assert_whole(ex.fit(old), ex.fit(new))
    elif isinstance(new, ex.NullDistribution):
        assert_whole(old.ppf([0.1, 0.9]), new.ppf([0.1, 0.9]))
    elif dataclasses.is_dataclass(new):
        assert_fields_whole(old, new, [field.name for field in dataclasses.fields(new)])
    elif isinstance(new, dict):
        assert list(old) == list(new)
        assert_whole(list(old.values()), list(new.values()))
    elif isinstance(new, list):
        for pair in zip(old, new, strict=True):
            assert_whole(*pair)
    elif isinstance(new, str | Warning | None):
        assert repr(old) == repr(new)
    elif np.asarray(new).dtype.kind == "U":
        assert_equal(old, new)
    else:
        assert np.array_equal(np.ma.getmaskarray(old), np.ma.getmaskarray(new))
        assert_allclose(np.asarray(old, float), np.asarray(new, float), rtol=1e-9)


@pytest.mark.parametrize(
    ("number", "name"),
    [each for each in STORED if each not in CORRECTED + OUTDATED_FITS],
)
def test_objects(number, name):
    assert_whole(load(number, name), FORMATS[number][name]())


def test_results_that_have_since_been_corrected_keep_their_figures():
    result, fit = (load(*each) for each in CORRECTED)
    assert_allclose(result, [0.7851112552597911, 0.8510121055062178], 1e-14)
    components = [0.9972658478913001, 0.5755081663397, 0.5264542291029, 0.5090294681888]
    assert_allclose(list(result.components.values()), components, 1e-12)
    same = "nobs", "n_events", "scale", "resolution", "pvalue_is_bound", "method"
    assert_fields_whole(result, stored.FORMAT_2["rounded_result"](), same)
    assert_allclose([fit.scale, fit.n_events], [14.072203658711851, 34], 1e-14)
    assert_allclose(fit.confidence_interval(), [10.03921589905283, 20.53038313852385], 1e-9)


def test_outdated_fits_keep_their_figures():
    exact, intervals = (load(*each) for each in OUTDATED_FITS)
    same = "scale", "rate", "n_events", "total_time", "log_likelihood"
    assert_fields_whole(exact, stored.FORMAT_2["fit"](), same)
    quantiles = stats.gamma(exact.n_events).ppf([[0.975], [0.025]])
    assert_allclose(exact.confidence_interval(), exact.total_time / quantiles)
    new = stored.FORMAT_2["fit_of_intervals"]()
    assert_allclose(
        [intervals.scale, *intervals.confidence_interval()],
        [new.scale, *new.confidence_interval()],
    )
    assert_allclose(intervals.total_time, intervals.scale * intervals.n_events)


@pytest.mark.parametrize("name", stored.FORMAT_3)
def test_estimates_of_format_3_keep_their_figures_through_this_format_too(name):
    old, figures = load(3, name)
    for result in old, pickle.loads(pickle.dumps(old)):
        found = stored.figures_of(result)
        assert found.keys() >= figures.keys()
        for key in figures.keys() - {"departure"}:
            assert_allclose(found[key], figures[key], 1e-8)
        assert np.shape(result.rounding) == np.shape(result.resolution)


@pytest.mark.parametrize("name", stored.FORMAT_3)
def test_estimates_of_this_format_open_whole(name):
    new = stored.FORMAT_3[name]()
    again = pickle.loads(pickle.dumps(new))
    assert_equal(stored.figures_of(again), stored.figures_of(new))
    assert_equal([again.resolution, again.rounding], [new.resolution, new.rounding])


@pytest.mark.parametrize("name", ["omnibus_result", "omnibus_result_protocol_0"])
@pytest.mark.parametrize("loads", [pickle.loads, pickle._loads])
def test_a_result_from_before_it_was_a_tuple_is_one(name, loads):
    old = loads(path_of(1, name).read_bytes())
    assert_whole(old, stored.FORMAT_1["omnibus_result"]())
    statistic, pvalue = old
    assert (statistic, pvalue) == (old.statistic, old.pvalue) == old[:]


def test_times_keep_their_unit():
    claim = np.timedelta64(3, "D")
    old = load(2, "fit_of_durations"), ex.fit(load(2, "life_data_of_durations"))
    for fit in old:
        assert_whole(fit.pvalue(claim), ex.fit(stored.durations()).pvalue(claim))


def test_rows_from_scipy_are_still_known_to_have_lost_their_order():
    with pytest.raises(TypeError, match="order of its rows"):
        ex.grouped(ex.fit, load(2, "life_data_from_scipy"), np.zeros(33))


def test_no_stored_object_names_a_private_module():
    paths = list(DATA.glob("format-*/*.pickle"))
    assert paths and not [
        path for path in paths if b"exponentiality._" in path.read_bytes()
    ]
