"""Samples in every form that the rules of recording tell apart, and the core's reading."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st
from reference.limits import L
from reference.sample import Sample

import exponentiality as ex
from exponentiality._catalogue.registry import declaration_of
from exponentiality._engine.outcome import SampleDiagnostics
from exponentiality._engine.source import Part
from exponentiality._input.observations import read


def digits(x, u):
    place = 10 ** np.floor(np.log10(x + (x == 0)) - 1)
    return np.round(x / place) * place


# From lifetimes and uniform draws to what is written down.
CONVENTIONS = {
    "down": lambda x, u: np.floor(x),
    "up": lambda x, u: np.ceil(x),
    "nearest": lambda x, u: np.round(x),
    "difference": lambda x, u: np.floor(x + u),
}
UNTIDY = {
    "midpoints": lambda x, u: np.floor(x) + 0.5,
    "zero substitute": lambda x, u: np.maximum(np.floor(x), 0.3),
    "single precision": lambda x, u: np.float32(np.floor(x) / 7).astype(float) * 7,
    "subtraction": lambda x, u: (1e4 * u + 0.1 * np.floor(x)) - 1e4 * u,
    "off the grid": lambda x, u: np.where(u < 0.04, x, np.round(x)),
}
IRREGULAR = {
    "exact": lambda x, u: x,
    "partly rounded": lambda x, u: np.where(u < 0.4, x, np.round(x)),
    "weeks": lambda x, u: np.where(u < 0.35, 7 * np.round(x / 7), np.round(x)),
    "every third": lambda x, u: np.where(u < 0.5, 3 * np.round(x / 3), np.round(x)),
    "fifties": lambda x, u: np.where(u < 0.2, 53 * np.round(x / 53), np.round(x)),
    "months": lambda x, u: np.round(np.round(x / 30.44) * 30.44),
    "lunar months": lambda x, u: np.round(np.round(x / 14.77) * 14.77),
    "two digits": digits,
    "resample": lambda x, u: x[(u * x.size).astype(int)],
    "detection limit": lambda x, u: np.maximum(x, x.mean() / 10),
}
RECORDS = CONVENTIONS | UNTIDY | IRREGULAR
CENSORING = "none", "exact", "rounded", "stop", "stop off the grid", "rounded and stop"
THRESHOLDS = {"threshold": 2, "threshold off the grid": 2.4, "first": 2.8}
ENTRY = "none", "rounded", "exact", "some", *THRESHOLDS


class Recorded(NamedTuple):
    time: np.ndarray
    failed: np.ndarray
    entry: np.ndarray | float | str = 0.0
    count: np.ndarray | None = None
    step: float | None = None
    rounding: str = "auto"

    def life_data(self):
        return ex.LifeData(
            self.time,
            self.failed,
            entry=self.entry,
            count=self.count,
            resolution=self.step or "auto",
            rounding=self.rounding,
        )

    @property
    def options(self):
        threshold = np.ndim(self.entry) == 0 and (
            self.entry if self.is_first else self.entry > 0
        )
        return {"step": self.step, "rounding": self.rounding, "threshold": threshold}

    @property
    def is_first(self):
        return isinstance(self.entry, str)

    def sample(self):
        entry = self.entry if np.ndim(self.entry) else 0
        columns = np.broadcast_arrays(self.time, self.failed, entry)
        time, failed, entry = np.repeat(columns, 1 if self.count is None else self.count, 1)
        failed = failed == 1
        if np.ndim(self.entry):
            return Sample(time, failed, entry)
        first = np.flatnonzero(failed)[time[failed].argmin()]
        threshold = time[first] if self.is_first else self.entry
        origin = (
            time[first] if time[first] < threshold * (1 - 2 * L.SAME_TIME) else threshold
        )
        kept = failed | (time >= threshold)
        kept[first] = not self.is_first
        time = np.maximum(time[kept] - origin, 0)
        return Sample(time, failed[kept], entry[kept], threshold - origin)


def record(rng, how, censoring, entering, n, mean, shape):
    def write(x):
        return RECORDS[how](x, rng.random(n))

    entry = rng.uniform(0, 2 * mean, n) * (
        rng.random(n) < (0.5 if entering == "some" else 1)
    )
    entry = ({"none": 0} | THRESHOLDS).get(entering, entry)
    life, due = entry + mean * rng.weibull(shape, n), entry + rng.uniform(0, 3 * mean, n)
    stop = np.ceil(np.max(entry) + 1.5 * mean) + 0.4 * (censoring == "stop off the grid")
    due = {"none": np.inf, "exact": due, "rounded": due}.get(
        censoring, np.minimum(due, stop) if censoring == "rounded and stop" else stop
    )
    failed, time = life <= due, write(np.minimum(life, due))
    if "rounded" not in censoring:
        time = np.where(failed, time, due)
    if entering in ("rounded", "some"):
        entry = write(entry)
    # Some keep their records from seeming to end before they begin.
    if rng.random() < 0.5:
        time = np.maximum(time, entry)
    return time, failed, entry


@st.composite
def recorded(draw, records=RECORDS, censoring=CENSORING, entry=ENTRY, stated=(0, 0, 1)):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))

    def pick(choices):
        # Hypothesis favours the first choices, and would seldom combine the others.
        return list(choices)[rng.integers(len(choices))]

    how, n = pick(records), draw(st.sampled_from([8, 20, 60, 150, 600]))
    design = pick([censoring[0], pick(censoring)]), pick([entry[0], pick(entry)])
    law = pick([0.7, 2, 5, 12, 40, 150, 3000]), pick([1, 1, 0.6, 2.5])
    time, failed, entered = record(rng, how, *design, n, *law)
    failed[:3], unit = True, pick([1, 1, 0.1, 86400 / 7])
    count = pick([None, None, rng.integers(1, 4, n)])
    step = unit if pick(stated) else None
    rounding = pick([how, "auto"]) if how in CONVENTIONS else "auto"
    entered = "first" if design[1] == "first" else entered * unit
    data = Recorded(time * unit, failed, entered, count, step, rounding)
    assume(data.sample().exposure > 0)
    return data


def compiled_stages(test, data):
    """What the core decides, with the times in the data's own unit."""
    observations, stages = read(data.life_data(), None), {}
    build, plan = declaration_of(test, {}).statistic.compiled(True)
    part = Part(observations.part(np.atleast_2d))
    time, failed, at_risk, scaling, _, (diagnostics, by_sample) = build.interpret_sample(
        plan, part, observations.recording, stages
    )
    out = SimpleNamespace(**stages)
    out.diagnostics, out.by_sample = diagnostics, SampleDiagnostics.of(by_sample)
    out.min_step /= out.scaling
    # Such ties are beyond the twins, which find only the grids that the times lie on.
    out.is_excluded = bool(
        out.by_sample and (out.by_sample.ambiguous_ties + out.by_sample.digits_base).any()
    )
    out.is_irregular = out.is_excluded or bool(out.grid["noise"] or out.grid["heaped"])
    for key in "expected_min", "noise", "min_gaps", "anchor":
        out.ties[key] = np.divide(out.ties[key], out.scaling)
    for key in "step", "origin", "zero_substitute":
        out.grid[key] /= out.scaling
    net_exits, time = -np.diff(at_risk, append=0).astype(int), time / scaling
    out.failures = time[failed]
    out.censored = np.repeat(time, np.maximum(net_exits, 0) * ~failed)
    out.entries = np.repeat(time, np.maximum(-net_exits, 0))
    return out
