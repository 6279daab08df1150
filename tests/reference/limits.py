"""The core's named constants, read from the files that set them."""

import ast
import re
from pathlib import Path
from types import SimpleNamespace

CORE = Path(__file__).parents[2] / "exponentiality" / "_core"
_parts = re.findall(r'include "(.*)"', (CORE / "batch.pyx").read_text("utf-8"))
_code = re.sub("#.*", "", "".join((CORE / part).read_text("utf-8") for part in _parts))
_pairs = re.findall(r"\b([A-Z][A-Z_]+) = ([0-9.e-]+)(?=,| *$)", _code, re.M)
L = SimpleNamespace(**{name: ast.literal_eval(value) for name, value in _pairs})
