"""How the arrays of one call are paired."""

import numpy as np


def common_shape(x: tuple[int, ...], event: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(x, event)
    except ValueError:
        raise ValueError(
            f"`x` of shape {x} and `event` of shape {event} do not broadcast together."
        ) from None
