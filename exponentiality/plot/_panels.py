"""The five curves of a sample: how each is computed, and how it is drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from exponentiality import _planning, measures
from exponentiality._catalogue.registry import declaration_of
from exponentiality._input.units import singular
from exponentiality._types import Floats, Integers
from exponentiality.survival import _product_limit
from exponentiality.survival._sample import Sample

from ._axes import TimeScale, new_axes
from ._blocks import Blocks, rates_in_blocks
from ._laws import Law
from ._reading import from_origin, mean_as_given, time_on_test
from ._series import Drawn, Pen, add_legend, curves_of
from ._thinning import thinned, visible

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKERS = 200
# More censoring marks than this would merge, and bury their curve.
_MOST_CENSORING_MARKS = 50
# Rates that differ by more than this factor get a logarithmic axis.
_WIDEST_LINEAR = 50


class Panel(Protocol):
    """One sample's curve, ready to be drawn."""

    @property
    def longest(self) -> float:
        """The longest time on its axes."""

    def titles(self, scale: TimeScale) -> tuple[str, str, str, str]:
        """Return the title, the labels of both axes, and that of the curve."""

    def draw(self, ax: Axes, pen: Pen, scale: TimeScale) -> str:
        """Draw it, and return the place for the legend."""


def draw(samples: list[Drawn[Any]], unit: Any, ax: Axes | None) -> Axes:
    """Draw each sample's `Panel`, whose times are in this `unit`, on one pair of axes."""
    panels: list[Panel] = [each.data for each in samples]
    scale = TimeScale.of(unit, max(panel.longest for panel in panels), ax)
    title, xlabel, ylabel, curve = panels[0].titles(scale)
    ax = new_axes(ax, title, xlabel, ylabel)
    for each, panel in zip(samples, panels, strict=True):
        place = panel.draw(ax, Pen(ax, each.name, len(samples), curve), scale)
    scale.remember(unit, ax)
    add_legend(ax, place, samples[0].name is not None)
    return ax


def _marker(n_points: int) -> str:
    return "." if n_points <= _MOST_MARKERS else ""


class TotalTimeOnTest(NamedTuple):
    """The scaled total time on test at each failure, and its null band at some level."""

    points: Floats
    half_width: float
    level: float
    longest: float = 1.0

    @classmethod
    def of(cls, sample: Sample, level: float) -> TotalTimeOnTest:
        *_, tested, factor = time_on_test(sample, declaration_of("ttt_test", {}).statistic)
        points = np.cumsum(np.diff(tested, prepend=0) * np.arange(tested.size, 0, -1))
        null = _planning.null_distribution("ttt_test", points.size)
        half_width = null.isf((1 - level) / factor) / np.sqrt(points.size)
        return cls(points / points[-1], half_width, level)

    def titles(self, scale: TimeScale) -> tuple[str, str, str, str]:
        labels = "Share of failures", "Share of total time on test"
        return "Total time on test", *labels, "Sample"

    def draw(self, ax: Axes, pen: Pen, scale: TimeScale) -> str:
        points, half_width, level, _ = self
        share = np.arange(points.size + 1) / points.size
        low, high = share - half_width, share + (half_width - 1 / points.size)
        kept = visible(share, share)
        edges = low[kept].clip(0, 1), high[kept].clip(0, 1)
        pen.band(f"{100 * level:g}% null band", share[kept], *edges)
        pen.null("Exponential", [0, 1], [0, 1], is_own=False)
        pen.curve(*thinned(share, np.append(0, points)), marker=_marker(points.size))
        ax.set(xlim=(0, 1), ylim=(0, 1))
        return "lower right" if points.mean() > 0.5 else "upper left"


class Quantiles(NamedTuple):
    """The failure times, and the fitted law's quantiles for them."""

    quantiles: Floats
    times: Floats
    origin: float
    law: str

    @classmethod
    def of(cls, sample: Sample, law: Law) -> Quantiles:
        curve = _product_limit(sample)
        # Tied failures share their step evenly.
        tied = curve.n_events[curve.n_events > 0]
        steps = -np.diff(curve.survival, prepend=1)[curve.n_events > 0]
        mass, left = np.repeat(steps / tied, tied), curve.survival.repeat(curve.n_events)
        left += mass * (np.repeat(np.cumsum(tied), tied) - np.arange(mass.size) - 0.5)
        # Failures after the curve has fallen to zero have no place on it.
        times = np.repeat(curve.time, curve.n_events)[left > 0]
        return cls(law.quantiles(left[left > 0]), times, sample.origin, law.name)

    @property
    def longest(self) -> float:
        return float(self.times[-1])

    def titles(self, scale: TimeScale) -> tuple[str, str, str, str]:
        xlabel = scale.label(f"Quantile of the fitted {self.law.lower()}")
        return "Q-Q plot", xlabel, scale.label("Failure time"), "Failures"

    def draw(self, ax: Axes, pen: Pen, scale: TimeScale) -> str:
        ends = np.array([self.origin, self.quantiles[-1]]) / scale.size
        pen.null(self.law, ends, ends, is_own=False)
        points = thinned(self.quantiles / scale.size, self.times / scale.size)
        pen.curve(*points, linestyle="", marker="o", markersize=3.5)
        return "upper left"


class Survival(NamedTuple):
    """The Kaplan-Meier curve from its origin on, and the fitted law if there is one."""

    time: Floats
    survival: Floats
    # The places on that curve at which units were censored.
    censored: Integers
    law: Law | None
    is_group: bool

    @classmethod
    def of(cls, sample: Sample, law: Law | None, is_group: bool) -> Survival:
        curve = _product_limit(sample)
        censored = 1 + np.unique(np.searchsorted(curve.time, sample.time[~sample.failed]))
        time, survival = np.append(sample.origin, curve.time), np.append(1, curve.survival)
        return cls(time, survival, censored, law, is_group)

    @property
    def longest(self) -> float:
        return float(self.time[-1])

    def titles(self, scale: TimeScale) -> tuple[str, str, str, str]:
        return "Survival", scale.label("Time"), "Probability of surviving", "Kaplan-Meier"

    def draw(self, ax: Axes, pen: Pen, scale: TimeScale) -> str:
        time, law, marked = self.time / scale.size, self.law, self.censored
        lowest = min((line.get_ydata()[-1] for line in curves_of(ax)), default=1)
        if law:
            ages, chance = law.survival(self.longest)
            mean = "" if self.is_group else f", mean {scale.worded(law.mean)}"
            pen.null(law.name + mean, ages / scale.size, chance)
            lowest = min(lowest, chance[-1])
        pen.curve(*thinned(time, self.survival), drawstyle="steps-post")
        ax.lines[-1].sticky_edges.x.append(min(time[0], 0))
        ax.update_datalim([(min(time[0], 0), 1)])
        if marked.size and pen.has_detail:
            if marked.size > _MOST_CENSORING_MARKS:
                even = np.linspace(time[marked[0]], time[marked[-1]], _MOST_CENSORING_MARKS)
                marked = marked[np.unique(np.searchsorted(time[marked], even))]
            label = pen.once("Censored")
            points = time[marked], self.survival[marked]
            ax.plot(*points, "|", color=pen.colour, markersize=6, label=label)
        # Field data may have lost a hundredth of its units, which a full axis would hide.
        lowest = min(lowest, self.survival[-1])
        bottom = 1 - 1.1 * (1 - lowest) if 0.8 <= lowest < 1 else 0
        ax.set(ylim=(bottom, 1 + 0.03 * (1 - bottom)))
        return "best"


class Hazard(NamedTuple):
    """The failure rate in blocks of age, with bounds at some level, and the fitted law."""

    blocks: Blocks
    level: float
    law: Law

    @classmethod
    def of(cls, sample: Sample, law: Law, blocks: int | None, level: float) -> Hazard:
        return cls(rates_in_blocks(sample, blocks, level), level, law)

    @property
    def longest(self) -> float:
        return float(self.blocks.edges[-1])

    def titles(self, scale: TimeScale) -> tuple[str, str, str, str]:
        ylabel = f"Failures per {singular(scale.name) or 'unit of time'} on test"
        return "Failure rate", scale.label("Age"), ylabel, "Sample"

    def draw(self, ax: Axes, pen: Pen, scale: TimeScale) -> str:
        edges = self.blocks.edges / scale.size
        # A step's last value is repeated at its end.
        rate, low, high = (np.append(a, a[-1]) * scale.size for a in self.blocks[1:])
        pen.band(f"{100 * self.level:g}% bounds", edges, low, high, step="post")
        ages, fitted = self.law.rates(self.blocks.edges)
        steps = "steps-post"
        pen.null(self.law.name, ages / scale.size, fitted * scale.size, drawstyle=steps)
        pen.curve(edges, rate, drawstyle=steps)
        rates = np.concatenate([line.get_ydata() for line in curves_of(ax)])
        if rates.max() / _WIDEST_LINEAR > rates.min():
            ax.set(yscale="log")
        elif ax.get_yscale() == "linear":
            # Setting a limit of 0 would fix the top as well, and hide a later curve.
            ax.lines[-1].sticky_edges.y.append(0)
            ax.update_datalim([(edges[0], 0)])
        ax.autoscale_view()
        return "best"


class Extropy(NamedTuple):
    """The normalized dynamic survival extropy at some ages, and the mean life."""

    ages: Floats
    values: Floats
    mean: float

    @classmethod
    def of(cls, sample: Sample) -> Extropy:
        curve = _product_limit(sample)
        ages = curve.time[np.cumsum(curve.n_events) > curve.n_events.sum() // 10]
        values = measures.normalized_dynamic_survival_extropy(
            from_origin(sample), np.maximum(ages - sample.origin, 0)
        )
        return cls(ages, np.asarray(values), mean_as_given(sample))

    @property
    def longest(self) -> float:
        return float(self.ages[-1])

    def titles(self, scale: TimeScale) -> tuple[str, str, str, str]:
        title = "Normalized dynamic survival extropy"
        return title, scale.label("Age"), scale.label("NDSE"), "Sample"

    def draw(self, ax: Axes, pen: Pen, scale: TimeScale) -> str:
        ages, values = thinned(self.ages / scale.size, self.values / scale.size)
        pen.null("Exponential", ages[[0, -1]], np.full(2, -self.mean / scale.size / 4))
        pen.curve(ages, values, marker=_marker(self.ages.size))
        return "best"
