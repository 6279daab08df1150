"""How often ties that no regular grid explains cause a rejection with no warning, and how
often a regular grid draws that warning in error. The lifetimes are exponential."""

import warnings

import numpy as np
import report

import exponentiality as ex

SIZES = 10, 15, 20, 50, 200, 1000
COUNT = 4000
# The target: the most that a plain call rejects on a regular grid.
MOST_SILENT = 0.075

rng = np.random.default_rng(0)


def months_in_days(months: np.ndarray) -> np.ndarray:
    start = rng.integers(300, 600, months.shape).astype("M8[M]")
    return (start + months.astype(int)).astype("M8[D]") - start.astype("M8[D]")


def heaped(x: np.ndarray, unit: int, share: float, others=np.round) -> np.ndarray:
    return np.where(rng.random(x.shape) < share, np.round(x / unit) * unit, others(x))


def digits(x: np.ndarray, count: int) -> np.ndarray:
    unit = 10 ** (np.floor(np.log10(x)) + 1 - count)
    return np.round(x / unit) * unit


# Each takes lifetimes of mean 1.
RECORDS = {
    "Completed months in days, mean 4 months": lambda x: months_in_days(np.floor(4 * x)),
    "Completed months in days, mean 12": lambda x: months_in_days(np.floor(12 * x)),
    "Nearest months in days, mean 50": lambda x: months_in_days(np.round(50 * x)),
    "Half exact, half whole, mean 10": lambda x: heaped(10 * x, 1, 0.5, np.asarray),
    "Days, half in weeks, mean 40": lambda x: heaped(40 * x, 7, 0.5),
    "Days, 10% in thirties, mean 100": lambda x: heaped(100 * x, 30, 0.1),
    "Days, 30% in thirties, mean 100": lambda x: heaped(100 * x, 30, 0.3),
    "One significant digit": lambda x: digits(100 * x, 1),
    "0.5 for zero, mean 10": lambda x: np.maximum(np.floor(10 * x), 0.5),
    "Steps of 0.254 to 0.1, mean 8 steps": lambda x: np.round(0.254 * np.round(8 * x), 1),
}
# By record and n. Each bound is four standard errors above the share measured.
_UNSEEN = "a small sample does not show its heaps"
LIMITS = {
    ("Completed months in days, mean 4 months", 10): report.Limit(_UNSEEN, most=0.198),
    **{
        ("Days, 30% in thirties, mean 100", n): report.Limit(_UNSEEN, most=most)
        for n, most in {10: 0.115, 15: 0.114, 20: 0.111, 50: 0.106}.items()
    },
}
HAZARD_LIMITS = {
    ("Half exact, half whole, mean 10", 10): report.Limit(_UNSEEN, most=0.093),
    ("One significant digit", 10): report.Limit(_UNSEEN, most=0.1),
    **{
        ("Days, 30% in thirties, mean 100", n): report.Limit(_UNSEEN, most=most)
        for n, most in {10: 0.12, 15: 0.127, 20: 0.135, 50: 0.12}.items()
    },
}


def outcome(x: np.ndarray, test=ex.omnibus_test) -> tuple[np.ndarray, bool]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return test(x, axis=-1).pvalue, bool(caught)


def silent_rejections(test, drawn: dict[tuple[str, int], np.ndarray]) -> None:
    title = f"Percent that `{test.__name__}` rejects at 5% with no warning (and that warn)"
    limits = LIMITS | HAZARD_LIMITS if test is ex.hazard_test else LIMITS
    report.header(
        title, "The times", *(f"n = {n:,}" for n in SIZES), f"Over {MOST_SILENT:.1%}"
    )
    for name in RECORDS:
        cells, verdicts = [], []
        for n in SIZES:
            p, warned = np.transpose([outcome(x, test) for x in drawn[name, n]])
            # A NaN with no warning is as wrong as a rejection.
            silent = np.mean(~(p > 0.05) & (warned == 0))
            cells.append(f"{100 * silent:.1f} ({100 * warned.mean():.0f})")
            if silent > MOST_SILENT:
                what, limit = f"{name}, n = {n}", limits.get((name, n))
                verdicts.append(f"n = {n}, {report.verdict(False, what, limit, silent)}")
        report.row(name, *cells, "; ".join(verdicts))


def count_warned(x: np.ndarray) -> int:
    if not outcome(x)[1]:
        return 0
    return 1 if len(x) == 1 else sum(map(count_warned, np.array_split(x, 2)))


def false_warnings() -> None:
    report.header("Warnings on whole days, means of 8 to 400", "n", "Samples", "Warned", "")
    for n in 10, 20, 50, 200:
        count = warned = 0
        for mean in 8, 15, 40, 100, 400:
            x = np.round(rng.exponential(mean, (20_000_000 // n, n)))
            x = x[(np.diff(np.sort(x)) > 0).sum(axis=1) >= 3]
            count, warned = count + len(x), warned + count_warned(x)
        report.row(n, f"{count:,}", warned, report.verdict(warned < 1e-6 * count, f"{n}"))


if __name__ == "__main__":
    drawn = {
        (name, n): record(rng.exponential(size=(COUNT, n)))
        for name, record in RECORDS.items()
        for n in SIZES
    }
    for test in ex.hazard_test, ex.omnibus_test:
        silent_rejections(test, drawn)
    false_warnings()
    report.finish()
