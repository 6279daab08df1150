"""The locations that a test reports, as values that the caller recorded."""

import numpy as np

from exponentiality._core.batch_portable import GREATER, snap_to_records
from exponentiality._types import Floats

from .source import Part


def snap_locations(
    part: Part, location: Floats, step: Floats | None, threshold: float
) -> None:
    """In place. Only a grid, a threshold or an interval leaves one that is not."""
    if step is not None or threshold or part.rows.high is not None:
        step = np.zeros(location.size) if step is None else step
        snap_to_records(part, np.arange(step.size), location, step, GREATER, threshold)
