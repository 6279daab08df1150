"""What importing the package does, and whether it meets the bounds of its studies."""

import importlib.metadata
import subprocess
import sys
from pathlib import Path

import pytest

import exponentiality as ex

ROOT = Path(__file__).parents[1]
BESIDE_THE_TESTS = "trend", "poisson", "equal_rates", "residual"


def python(code, directory, *flags):
    command = [sys.executable, *flags, "-c", code]
    return subprocess.run(command, cwd=directory, capture_output=True, text=True)


def test_import_and_first_calls_load_nothing_heavy(tmp_path):
    code = (
        "import sys, exponentiality as ex; ex.omnibus_test([1, 2, 5]); print(*sys.modules)"
    )
    loaded = set(python(code, tmp_path).stdout.split())
    assert "exponentiality" in loaded
    assert not loaded & {
        "dask",
        "matplotlib",
        "pandas",
        "polars",
        "tqdm",
        "scipy.optimize",
        "scipy.stats",
    }


def test_the_source_folder_says_that_it_is_not_the_package():
    # Without site-packages, no installed copy can be found first.
    error = python("import exponentiality", ROOT, "-S").stderr
    assert "source folder" in error and "python -P" in error


def test_public_names():
    assert {name for name in vars(ex) if not name.startswith("_")} == set(ex.__all__)
    tests = {name for name in ex.__all__ if name.endswith("_test")}
    assert set(ex.TESTS) == tests - {f"{name}_test" for name in BESIDE_THE_TESTS}
    assert ex.__version__ == importlib.metadata.version("exponentiality")


def test_the_index_page_has_no_link_to_break():
    page = importlib.metadata.metadata("exponentiality").json["description"]
    assert "hazard_test" in page and "](" not in page


def test_every_pair_of_the_forms_of_recording(tmp_path):
    command = [sys.executable, ROOT / "benchmarks", "studies/combined", "--extra", "0"]
    command += ["--field", "0.02"]
    assert subprocess.run(command, cwd=tmp_path).returncode == 0


@pytest.mark.study
@pytest.mark.parametrize(
    "study",
    [
        "accuracy",
        "censoring --only default",
        "censoring --only bootstrap --bootstraps ipcw",
        "combined",
        "dates",
        "far_tails",
        "field",
        "fleets",
        "hazard",
        "heaping",
        "intervals",
        "looks",
        "mixtures",
        "omnibus",
        "rounding",
        "shape",
        "streams",
        "threshold",
        "windows",
    ],
)
def test_study_meets_its_bounds(study, tmp_path):
    """The two NBU(2) bootstraps miss their level: see catalogue/test_level_warnings.py."""
    command = [sys.executable, ROOT / "benchmarks", *f"studies/{study}".split()]
    assert subprocess.run(command, cwd=tmp_path).returncode == 0
