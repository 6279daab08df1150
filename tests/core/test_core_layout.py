"""The files of the core share one namespace, so their headers must say what they use."""

import re
from pathlib import Path

import pytest

CORE = Path(__file__).parents[2] / "exponentiality" / "_core"
INCLUDE = r'include "(.*)\.pxi"'
INCLUDED = re.findall(INCLUDE, (CORE / "batch.pyx").read_text("utf-8"))
LIMITS = "recording/limits"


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


def uses_of(part):
    """Each file with its types and functions. One that lends only constants stands bare."""
    listed = []
    for other, names in names_used_in(part).items():
        shown = ", ".join(sorted(name for name in names if not name.isupper()))
        listed.append(Path(other).name + f" ({shown})" * bool(shown))
    return f"Uses {', '.join(listed) or 'no other file'}."


def test_every_file_is_included():
    files = [path.relative_to(CORE).with_suffix("") for path in CORE.rglob("*.pxi")]
    modules = "".join(path.read_text("utf-8") for path in CORE.glob("*.pyx"))
    assert sorted(files) == sorted(map(Path, re.findall(INCLUDE, modules)))


@pytest.mark.parametrize("part", INCLUDED)
def test_a_header_ends_with_what_its_file_uses(part):
    header = " ".join(source_of(part).split("\n\n")[0].replace("#", " ").split())
    assert header[header.rindex("Uses ") :] == uses_of(part)


@pytest.mark.parametrize("part", INCLUDED)
def test_a_file_uses_only_those_included_before_it(part):
    assert names_used_in(part).keys() <= set(INCLUDED[: INCLUDED.index(part)])


def test_every_limit_is_used():
    used = (names_used_in(part).get(LIMITS, set()) for part in INCLUDED)
    assert set().union(*used) == DEFINED[LIMITS]


@pytest.mark.parametrize("part", [part for part in INCLUDED if "recording/" in part])
def test_tuned_numbers_stand_in_limits(part):
    """Halves and small whole numbers come from the formulas, as do those of a series."""
    numbers = set(map(float, re.findall(r"(?<![\w.])\d[\d.]*(?:e-?\d+)?", code_of(part))))
    assert part in (LIMITS, "recording/series") or numbers <= {0.5, 1.5, *range(7)}
