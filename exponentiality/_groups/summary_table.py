"""Lays out a report as aligned text and as HTML."""

import html
import unicodedata
from typing import Any, NamedTuple

import numpy as np

from exponentiality._input.keys import label_of
from exponentiality._input.units import in_words, readable_unit

# A longer table shows only so many rows at each end.
_MOST_ROWS, _ROWS_AT_EACH_END = 40, 10
# These columns are words, and so are aligned to the left.
_WORDS = "group", "departure", "note"


class Caption(NamedTuple):
    """The options and the unit that all the rows of a report share."""

    confidence_level: float
    sequential: bool
    # The unit of its times, as `unit_of` gives it.
    unit: Any

    def worded(self, time: float) -> str:
        """Return one time with its unit."""
        name, size = readable_unit(self.unit, time, least=1)
        return in_words(time / size, name)


class Table(NamedTuple):
    """The cells of a report as text, by heading; and the lines that follow them."""

    columns: dict[str, list[str]]
    footer: list[str]

    @classmethod
    def of(cls, fields: dict[str, Any], groups: Any, caption: Caption) -> "Table":
        """Return the table of a report's flat `fields`."""
        count, alpha = fields["nobs"].size, 1 - caption.confidence_level
        rows = np.arange(count)
        if count > _MOST_ROWS:
            rows = np.append(rows[:_ROWS_AT_EACH_END], rows[-_ROWS_AT_EACH_END:])
        shown = {name: values[rows] for name, values in fields.items()}
        means = fields["scale"][np.isfinite(fields["scale"])]
        typical = (
            np.median(means)
            if means.size
            else np.fmax.reduce(fields["total_time"], initial=0)
        )
        unit, size = readable_unit(caption.unit, typical)
        bounds = f"{100 * caption.confidence_level:.6g}% bounds"

        def numbers(name: str, divisor: float = 1) -> list[str]:
            return [_number(value / divisor) for value in shown[name].tolist()]

        def ranges(name: str, divisor: float = 1) -> list[str]:
            ends = (numbers(f"{name}_{end}", divisor) for end in ("low", "high"))
            return [low and f"{low} to {high}" for low, high in zip(*ends, strict=True)]

        def pvalues(name: str) -> list[str]:
            return list(map(_pvalue, shown[name], shown["pvalue_is_bound"]))

        is_significant = fields["qvalue"] <= alpha
        columns = {
            "units": [f"{n:,}" for n in shown["nobs"].tolist()],
            "failures": [f"{n:,}" for n in shown["n_events"].tolist()],
            "exposure": numbers("total_time", size),
            "mean life": numbers("scale", size),
            bounds: ranges("scale", size),
            "p-value": pvalues("pvalue"),
            "q-value": pvalues("qvalue"),
            "departure": np.where(is_significant[rows], shown["departure"], "").tolist(),
            "shape": numbers("shape"),
            "its bounds": ranges("shape"),
            "note": shown["note"].tolist(),
        }
        if groups is not None:
            columns = {
                "group": [_printable(label_of(key)) for key in groups[rows]]
            } | columns
        elif count != 1:
            columns = {"sample": list(map(str, rows))} | columns
        footer = [f"Times are in {unit}."] if unit else []
        if size != 1:
            footer = [f"Times are shown in {unit}; the fields hold seconds."]
        if caption.sequential:
            footer.append("The p-values and bounds allow for repeated looks.")
        if is_significant.any():
            footer.append(
                "Where a departure is named, the failure rate is not constant, so do not "
                "predict from the mean life."
            )
        if rows.size < count:
            for cells in columns.values():
                cells.insert(_ROWS_AT_EACH_END, "...")
            footer.append(
                f"{count:,} rows, {is_significant.sum():,} with a departure. `to_dict()` "
                "has them all."
            )
        return cls(columns, footer)

    def as_text(self) -> str:
        padded = []
        for heading, cells in self.columns.items():
            widths = [_width(cell) for cell in (heading, *cells)]
            spaces = [" " * (max(widths) - width) for width in widths]
            pairs = zip((heading, *cells), spaces, strict=True)
            padded.append([c + s if heading in _WORDS else s + c for c, s in pairs])
        lines = ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
        return "\n".join(lines + self.footer)

    def as_html(self) -> str:
        sides = ["left" if heading in _WORDS else "right" for heading in self.columns]

        def row(tag: str, cells: Any) -> str:
            inner = (
                f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>'
                for side, cell in zip(sides, cells, strict=True)
            )
            return f"<tr>{''.join(inner)}</tr>"

        body = "".join(row("td", each) for each in zip(*self.columns.values(), strict=True))
        footer = "".join(f"<p>{html.escape(line)}</p>" for line in self.footer)
        # These classes keep a notebook from reading dollar signs as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore"><table>'
            f"<thead>{row('th', self.columns)}</thead><tbody>{body}</tbody></table>"
            f"{footer}</div>"
        )


def _number(value: float) -> str:
    """Return three significant digits, or a large number whole; nothing for NaN."""
    if value != value:
        return ""
    if 99.95 <= value < 1e12:
        return f"{value:,.0f}"
    return f"{value:#.3g}" if value else "0"


def _pvalue(value: float, is_bound: bool) -> str:
    if value != value:
        return ""
    return "<" * bool(is_bound) + (f"{value:.3f}" if value >= 0.001 else f"{value:.0e}")


def _printable(text: str) -> str:
    """Return the text with any line breaks and control characters spelled out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _width(text: str) -> int:
    """Return the columns that a terminal gives the text."""
    widths = (1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
    return sum(widths) - sum(map(bool, map(unicodedata.combining, text)))
