"""The report that `summary` returns."""

from functools import cached_property
from typing import Any, final

import numpy as np

from exponentiality._engine.base_result import (
    Names,
    Reals,
    Result,
    WholeNumbers,
    field,
    frozen,
)
from exponentiality._engine.outcome import Outcome
from exponentiality._types import Flags, Floats

from .summary_table import Caption, Table

# The columns of `to_dict`, in their order.
_COLUMNS = (
    *("nobs", "n_events", "total_time", "scale", "scale_low", "scale_high"),
    *("pvalue", "qvalue", "departure", "shape", "shape_low", "shape_high", "note"),
)
# The keys of a pickle that hold the column of the same name.
_STORED_COLUMNS = (
    *("nobs", "n_events", "total_time", "scale", "scale_low", "scale_high"),
    *("pvalue", "pvalue_is_bound", "departure", "shape", "shape_low", "shape_high"),
    *("note", "resolution", "rounding"),
)


@final
class Summary(Result):
    """The table that `summary` made, with a row a sample. The constructor is not public.

    Its fields are NumPy scalars for one sample, read-only arrays for groups or a batch, and
    Dask arrays for Dask input. They hold durations in seconds, though the printed table has
    a unit that is easier to read.
    """

    __module__ = "exponentiality"
    _SHOWN = "scale", "pvalue", "shape"

    @field
    def nobs(self) -> WholeNumbers:
        """The number of units."""
        return self._outcome.column("nobs", np.int64)

    @field
    def n_events(self) -> WholeNumbers:
        """The number of failures."""
        return self._outcome.column("n_events", np.int64)

    @field
    def total_time(self) -> Reals:
        """The exposure, or total time on test."""
        return self._outcome.column("total_time")

    @field
    def scale(self) -> Reals:
        """The mean life (MTBF), if the failure rate is constant."""
        return self._outcome.column("scale")

    @field
    def scale_low(self) -> Reals:
        """Its lower bound."""
        return self._outcome.column("scale_low")

    @field
    def scale_high(self) -> Reals:
        """Its upper bound."""
        return self._outcome.column("scale_high")

    @field
    def pvalue(self) -> Reals:
        """The p-value of `hazard_test`, which is its `sequential_pvalue` if asked for."""
        return self._outcome.column("pvalue")

    @field
    def pvalue_is_bound(self) -> np.bool_ | Flags:
        """True where that p-value is only an upper bound."""
        return self._outcome.column("pvalue_is_bound", bool)

    @field
    def departure(self) -> Names:
        """The likeliest departure from a constant rate. It means little at a large q."""
        return self._outcome.column("departure", str)

    @field
    def shape(self) -> Reals:
        """The Weibull shape: above 1 for a rising failure rate, below for a falling one."""
        return self._outcome.column("shape")

    @field
    def shape_low(self) -> Reals:
        """Its lower bound."""
        return self._outcome.column("shape_low")

    @field
    def shape_high(self) -> Reals:
        """Its upper bound."""
        return self._outcome.column("shape_high")

    @field
    def note(self) -> Any:
        """What the reader must know about the row, in plain words; or empty."""
        return self._outcome.column("note", object)

    @cached_property
    def qvalue(self) -> Reals:
        """The p-value, adjusted over all rows that have one (Benjamini and Hochberg).

        Of the rows with a q-value up to 0.05, at most 5% are expected to be false alarms.
        """
        pvalue: Any = self.pvalue
        is_lazy = self._outcome.blocks
        found = pvalue.rechunk(-1).map_blocks(_qvalues) if is_lazy else _qvalues(pvalue)
        qvalue: Reals = frozen(found)
        return qvalue

    def _fields_by_name(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _COLUMNS}

    def _layout(self) -> Table:
        fields = self._fields_by_name() | {"pvalue_is_bound": self.pvalue_is_bound}
        flat = {name: np.ravel(values) for name, values in fields.items()}
        return Table.of(flat, self.groups, self._outcome.description)

    def __repr__(self) -> str:
        return super().__repr__() if self._outcome.blocks else self._layout().as_text()

    def _repr_html_(self) -> str | None:
        return None if self._outcome.blocks else self._layout().as_html()

    def __getstate__(self) -> dict[str, Any]:
        rows, caption = self._outcome, self._outcome.description
        return {
            key: rows.columns[key] for key in _STORED_COLUMNS if key in rows.columns
        } | {
            "confidence_level": caption.confidence_level,
            "sequential": caption.sequential,
            "time_unit": caption.unit,
            "named_unit": rows.unit,
            "layout": rows.shape,
            "groups": rows.groups,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        columns = {key: state[key] for key in _STORED_COLUMNS if key in state}
        rows = Outcome(int(np.prod(state["layout"])), columns, set(), shape=state["layout"])
        rows.groups, rows.unit = state["groups"], state["named_unit"]
        rows.description = Caption(
            state["confidence_level"], state["sequential"], state["time_unit"]
        )
        self._adopt(rows)


def _qvalues(pvalue: Any) -> Floats:
    # It is slow to import, and few calls come here.
    from scipy import stats

    qvalue = np.array(pvalue)
    is_tested = ~np.isnan(qvalue)
    qvalue[is_tested] = stats.false_discovery_control(qvalue[is_tested])
    return qvalue[()]
