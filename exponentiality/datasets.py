"""Published lifetime data, most of it used in the papers behind the tests."""

import json
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np

from ._input import arguments
from ._types import Flags, Floats

__all__ = ["Dataset", "load", "names"]


@dataclass(frozen=True, eq=False)
class Dataset:
    """One data set.

    Attributes
    ----------
    time : ndarray
        The lifetimes.
    event : ndarray of bool
        True where the failure was observed; all True for a complete sample.
    source : str
        Who published the data, and the unit of time.
    """

    time: Floats
    event: Flags
    source: str


def _records() -> dict[str, Any]:
    text = (resources.files(__package__) / "datasets.json").read_text("utf-8")
    return dict(json.loads(text))


def names() -> list[str]:
    """Return the names that `load` accepts.

    Examples
    --------
    >>> import exponentiality as ex
    >>> ex.datasets.names()[:3]
    ['air_conditioning', 'appliances', 'goldfish']
    """
    return sorted(_records())


def load(name: str) -> Dataset:
    """Return a fresh copy of a data set.

    Parameters
    ----------
    name : str
        These are complete samples:

        - ``"air_conditioning"``: hours between failures of one aircraft's air
          conditioning (Proschan 1963).
        - ``"appliances"``: lives of appliances in an automatic test (Lawless 1982).
        - ``"goldfish"``: weeks that goldfish survived methyl mercury (Kochar 1985).
        - ``"leukemia"``: days that patients survived (Abouammoh et al. 1994).
        - ``"locomotive_failures"``: the failures in ``"locomotive"`` alone, which are
          not a random sample of lifetimes.

        These are right-censored:

        - ``"locomotive"``: thousands of miles run by locomotive controls, in a test
          stopped at 135 (Lawless 2011).
        - ``"lung_cancer"``: months that patients survived (Pena 2002).
        - ``"melanoma"``: months that patients survived (Susarla and Van Ryzin 1978).
        - ``"veterans"``: whole days that patients survived in the Veterans'
          Administration lung cancer trial (Prentice 1973).

    Returns
    -------
    Dataset
        With `time`, `event` and `source`.

    Examples
    --------
    >>> import exponentiality as ex
    >>> data = ex.datasets.load("locomotive")
    >>> print(data.time.size, data.event.sum(), data.source)
    96 37 Lawless (2011); thousands of miles
    """
    records = _records()
    record = records[arguments.choice(name, "name", sorted(records))]
    time = np.array(record["time"], float)
    event = np.array(record.get("event", [True] * time.size), bool)
    return Dataset(time, event, record["source"])
