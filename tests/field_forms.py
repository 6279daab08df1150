"""Exponential lifetimes with delayed entry, thresholds or inspections."""

import numpy as np
from hypothesis import strategies as st
from support import censor_at_random

import exponentiality as ex

FORMS = "entry", "entry in days", "threshold", "first", "first in days", "intervals"


def draw(rng, form, shape):
    """The arguments of a LifeData of exponential lifetimes."""
    time, event = censor_at_random(rng, shape)
    entry = rng.random(shape)
    if form == "intervals":
        visit = rng.uniform(0.1, 0.4, shape)
        life = entry + rng.exponential(size=shape)
        low = entry + np.minimum(np.floor((life - entry) / visit), 6) * visit
        high = np.where(life > entry + 6 * visit, np.inf, low + visit)
        return {"low": low, "high": high, "entry": entry}
    if form == "entry in days":
        time, entry = np.floor(20 * (entry + time)), np.floor(20 * entry)
    elif form == "entry":
        time = entry + time
    else:
        time, entry = time + 3, 3 if form == "threshold" else "first"
    return {
        "time": np.ceil(20 * time) if form == "first in days" else time,
        "event": event,
        "entry": entry,
    }


def life_data(columns, change=lambda array: array, **more):
    changed = {key: change(v) if np.ndim(v) else v for key, v in columns.items()}
    return (ex.LifeData.interval_censored if "low" in columns else ex.LifeData)(
        **changed, **more
    )


@st.composite
def drawn(draw_value, forms=FORMS, rows=()):
    rng = np.random.default_rng(draw_value(st.integers(0, 2**32)))
    shape = *rows, draw_value(st.integers(12, 150))
    columns = draw(rng, draw_value(st.sampled_from(forms)), shape)
    return columns, rng.integers(0, 4, shape)
