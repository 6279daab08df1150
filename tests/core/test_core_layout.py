"""The files of the core share one namespace, so these checks stand in for imports."""

import re
from pathlib import Path

import pytest

CORE = Path(__file__).parents[2] / "exponentiality" / "_core"
INCLUDE = r'include "(.*)\.pxi"'
INCLUDED = re.findall(INCLUDE, (CORE / "batch.pyx").read_text("utf-8"))
CONSTANT = r"(?m)^cdef (?:const \w+|enum:|double\[\d+\]) ([A-Z_]+) = (?:\[[^]]*\]|[^,\n]*)"
RECORDING = [part for part in INCLUDED if part.startswith("recording/")]


def source_of(part):
    return (CORE / f"{part}.pxi").read_text("utf-8")


def code_of(part):
    return re.sub(r'(?s:""".*?""")|".*?"|#.*', "", source_of(part))


def names_defined_in(part):
    code = code_of(part)
    found = re.findall(r"^c?p?def (?:struct|class|enum) (\w+)", code, re.M)
    found += re.findall(r"^ctypedef .*?\(\*(\w+)\)", code, re.M)
    found += re.findall(r"^(?:cdef [\w *]+ |def )(\w+)\(", code, re.M)
    constants = r"^(?:cdef:|cp?def enum|cdef (?!struct|class)[^(\n]*$).*\n(?: .*\n)*"
    for block in re.findall(constants, code, re.M):
        found += re.findall(r"(?:^ +|, |[a-z\]:] )([A-Z_]{2,})\b", block, re.M)
    return set(found)


DEFINED = {part: names_defined_in(part) for part in INCLUDED}


def names_used_in(part):
    """By the file that defines them. A function counts only where it is called."""
    used = set(re.findall(r"(?<![\w.])([A-Z]\w+|[a-z_]+(?=\())", code_of(part)))
    methods = re.findall(r"^ +c?def [\w *]*?(\w+)\(", code_of(part), re.M)
    used -= {*DEFINED[part], *methods}
    return {other: used & names for other, names in DEFINED.items() if used & names}


def test_every_file_is_included():
    files = [path.relative_to(CORE).with_suffix("") for path in CORE.rglob("*.pxi")]
    modules = "".join(path.read_text("utf-8") for path in CORE.glob("*.pyx"))
    assert sorted(files) == sorted(map(Path, re.findall(INCLUDE, modules)))


@pytest.mark.parametrize("part", INCLUDED)
def test_a_file_uses_only_those_included_before_it(part):
    assert names_used_in(part).keys() <= set(INCLUDED[: INCLUDED.index(part)])


@pytest.mark.parametrize("part", RECORDING)
def test_a_tuned_number_has_a_name(part):
    """Halves and small whole numbers come from the formulas, as do those of a series."""
    code = re.sub(CONSTANT, "", code_of(part))
    numbers = set(map(float, re.findall(r"(?<![\w.])\d[\d.]*(?:e-?\d+)?", code)))
    assert part == "recording/series" or numbers <= {0.5, 1.5, *range(7)}


@pytest.mark.parametrize("part", RECORDING)
def test_a_constant_is_used_and_has_a_comment(part):
    source, all_code = source_of(part), "".join(map(code_of, INCLUDED))
    for constant in re.finditer(CONSTANT, source):
        name, line_above = constant[1], source[: constant.start()].splitlines()[-1]
        assert line_above.startswith("# "), f"{name} has no comment"
        assert len(re.findall(rf"\b{name}\b", all_code)) > 1, f"{name} is not used"
