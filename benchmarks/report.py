"""Prints Markdown tables, and turns missed targets into an exit status."""

import sys

_misses: list[str] = []


def header(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def verdict(met: bool, what: str) -> str:
    if not met:
        _misses.append(what)
    return "ok" if met else "MISSED"


def finish() -> None:
    sys.exit("\nMissed: " + "; ".join(dict.fromkeys(_misses)) if _misses else 0)
