"""Functions of place that change in steps, such as depth."""

from typing import NamedTuple, Self

import numpy as np

from gpuseeds.arrays import Integers, starts_of

NOTHING = np.zeros(0, np.int64)


class Steps(NamedTuple):
    """From each place to the next it has a value. Outside them all it is zero."""

    places: Integers = NOTHING
    values: Integers = NOTHING

    @classmethod
    def of_edges(cls, edges: Integers) -> Self:
        """Each is a place times two, plus one for a rise by one and zero for a fall."""
        edges = np.sort(edges)
        return cls._distinct(edges >> 1, np.cumsum(2 * (edges & 1) - 1))

    @classmethod
    def _distinct(cls, places: Integers, values: Integers) -> Self:
        last = np.flatnonzero(np.append(places[1:] != places[:-1], len(places) > 0))
        return cls(places[last], values[last])

    def plus(self, other: "Steps") -> "Steps":
        places = np.concatenate([self.places, other.places])
        changes = np.diff(np.concatenate([self.values, other.values]), prepend=0)
        order = places.argsort(kind="stable")
        return self._distinct(places[order], changes[order].cumsum())

    def split(self, place: int) -> tuple["Steps", "Steps"]:
        """Two that add up to it, of which one is zero from the place on, and the other before."""
        before, upto = self.places.searchsorted([place, place + 1])
        value = self.values[upto - 1] if upto else 0
        return (
            Steps(np.append(self.places[:before], place), np.append(self.values[:before], 0)),
            Steps(np.append(place, self.places[upto:]), np.append(value, self.values[upto:])),
        )


class Area:
    """Under some steps."""

    def __init__(self, steps: Steps) -> None:
        self._places, self._values = np.append(-1, steps.places), np.append(0, steps.values)
        self._sums = starts_of(np.diff(self._places) * self._values[:-1])

    def before(self, places: Integers) -> Integers:
        steps = self._places.searchsorted(places, "right") - 1
        areas: Integers = self._sums[steps] + (places - self._places[steps]) * self._values[steps]
        return areas
