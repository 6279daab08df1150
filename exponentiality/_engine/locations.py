"""The locations that a test reports, as values that the caller recorded."""

import numpy as np

from exponentiality._core.batch_portable import GREATER, snap_to_records
from exponentiality._input.columns import Recording, Rows
from exponentiality._types import Floats

from .source import Part


def snap_locations(
    part: Part, location: Floats, step: Floats | None, threshold: float
) -> None:
    """In place. Only a grid, a threshold or an interval leaves one that is not."""
    if step is not None or threshold or part.rows.high is not None:
        step = np.zeros(location.size) if step is None else step
        snap_to_records(part, np.arange(step.size), location, step, GREATER, threshold)


def snap_location(
    rows: Rows, location: np.float64, step: float, recording: Recording | None
) -> np.float64:
    """Of one sample without intervals."""
    threshold = recording.threshold if recording else 0.0
    if not (step or threshold):
        return location
    snapped = np.array([location])
    snap_locations(Part(rows.apply(np.atleast_2d)), snapped, np.array([step]), threshold)
    return np.float64(snapped[0])
