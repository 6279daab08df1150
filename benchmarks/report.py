"""Prints Markdown tables, and turns missed targets into an exit status."""

import argparse
import math
import sys
import warnings
from collections.abc import Callable
from typing import NamedTuple

_misses: list[str] = []


class Limit(NamedTuple):
    """A known shortfall: why a figure misses its target, and how far it may go."""

    reason: str
    least: float = -math.inf
    most: float = math.inf

    def __str__(self) -> str:
        ends = {"at least": self.least, "at most": self.most}
        bounds = (f"{side} {end:.3g}" for side, end in ends.items() if math.isfinite(end))
        return f"{' and '.join(bounds)} ({self.reason})"


def header(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def verdict(
    met: bool, what: str, limit: Limit | None = None, figure: float = math.nan
) -> str:
    """A missed target fails the script, unless `figure` is within a known `limit`."""
    if met:
        return "ok"
    if limit and limit.least <= figure <= limit.most:
        return f"limit: {limit}"
    _misses.append(what)
    return f"MISSED, and its limit: {limit}" if limit else "MISSED"


def summary(verdicts: list[str]) -> str:
    """One cell for a row of many figures."""
    return "; ".join(sorted({*verdicts} - {"ok"})) or "ok"


def run_parts(
    parser: argparse.ArgumentParser, *parts: Callable[[argparse.Namespace], None]
) -> None:
    """Run the parts of a study that `--only` names, or all of them, and finish."""
    named = {part.__name__: part for part in parts}
    parser.add_argument("--only", nargs="+", choices=list(named), default=list(named))
    args = parser.parse_args()
    # A few of so many samples are small, tied, or censored in a way that warns.
    warnings.simplefilter("ignore")
    for name in args.only:
        named[name](args)
    finish()


def finish() -> None:
    sys.exit("\nMissed: " + "; ".join(dict.fromkeys(_misses)) if _misses else 0)
