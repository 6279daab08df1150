"""Published lifetime data, most of it used in the papers behind the tests."""

import json
from dataclasses import dataclass, field
from importlib import resources
from typing import Any

import numpy as np

from ._input import arguments
from ._input.life_data import LifeData
from ._types import Flags, Floats, Integers

__all__ = ["Dataset", "load", "names"]


@dataclass(frozen=True, eq=False)
class Dataset:
    """One data set.

    Attributes
    ----------
    time : ndarray
        The lifetimes, one for each unit, or the arrivals of a stream. A failure found at
        an inspection has the time of that inspection.
    event : ndarray of bool
        True where the failure was observed; all True for a complete sample.
    source : str
        Who published the data, and the unit of time.
    group : ndarray of int or None
        For a fleet, the item that each row belongs to.
    end : ndarray or None
        For a fleet's arrivals, when the observation of each row's item ended.
    count : ndarray of int or None
        For counts, the events in the interval that begins at each `time`.
    """

    time: Floats
    event: Flags
    source: str
    _recorded: LifeData | None = field(default=None, repr=False)
    group: Integers | None = field(default=None, repr=False)
    end: Floats | None = field(default=None, repr=False)
    count: Integers | None = field(default=None, repr=False)

    @property
    def life_data(self) -> LifeData:
        """The data as it was recorded, with any counts and intervals."""
        return self._recorded or LifeData(self.time, self.event)


def _records() -> dict[str, Any]:
    """Return the contents of datasets.json, by name."""
    text = (resources.files(__package__) / "datasets.json").read_text("utf-8")
    return dict(json.loads(text))


def names() -> list[str]:
    """Return the names that `load` accepts.

    Examples
    --------
    >>> import exponentiality as ex
    >>> ex.datasets.names()[:3]
    ['air_conditioning', 'air_conditioning_fleet', 'appliances']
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
        - ``"river_nidd"``: peak flows of the River Nidd above 65 cubic metres a second
          (NERC 1975), for `find_threshold`.

        These are right-censored:

        - ``"locomotive"``: thousands of miles run by locomotive controls, in a test
          stopped at 135, which is Type I censoring (Lawless 2011).
        - ``"lung_cancer"``: months that patients survived (Pena 2002).
        - ``"melanoma"``: months that patients survived (Susarla and Van Ryzin 1978).
        - ``"veterans"``: whole days that patients survived in the Veterans'
          Administration lung cancer trial (Prentice 1973).

        These are field data, best taken through `life_data`:

        - ``"bearing_cage"``: hours that 1,703 jet engine bearing cages ran, in 25 rows
          with counts (Abernethy et al. 1983).
        - ``"heat_exchanger"``: the years in which tubes at three plants were found
          cracked, interval-censored and with counts (Meeker and Escobar 1998).

        These are streams and fleets:

        - ``"air_conditioning_fleet"``: hours between failures in 13 aircraft, in their
          order, with each one's number as `group` (Proschan 1963).
        - ``"coal_mining"``: 191 explosions in British coal mines, as days since the
          first, on 15 March 1851 (Jarrett 1979). They are arrivals, not lifetimes.
        - ``"discoveries"``: the `count` of great inventions and scientific discoveries in
          each year from 1860 to 1959 (McNeil 1977). Pass ``Counts(count, time=time)``.
        - ``"valve_seats"``: the ages in days at which 41 diesel engines had a valve seat
          replaced (Nelson 1995). They are arrivals. Each engine also has one row where
          `event` is False, at its `end`.

    Returns
    -------
    Dataset
        With `time`, `event`, `source` and `life_data`, and where they apply `group`, `end`
        and `count`.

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
    if "count" not in record:
        group = np.array(record["group"], np.int64) if "group" in record else None
        end = np.array(record["end"], float) if "end" in record else None
        events = np.array(record["events"], np.int64) if "events" in record else None
        return Dataset(time, event, record["source"], group=group, end=end, count=events)
    count = np.array(record["count"])
    recorded = LifeData(time, event, count=count)
    if "low" in record:
        high = np.where(event, time, np.inf)
        recorded = LifeData.interval_censored(record["low"], high, count=count)
    return Dataset(time.repeat(count), event.repeat(count), record["source"], recorded)
