"""The model's states by name, and their places in the one real vector that scipy works on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .derivatives import Vector, join


class State(NamedTuple):
    """The states in pu, or their rates. All but the last two are complex: d + jq, or P + jQ."""

    inductor_current: Vector  # of the independent inductors
    capacitor_voltage: Vector
    load_level: Vector
    follower_current: Vector
    follower_voltage: Vector  # as measured
    follower_order: Vector
    filter_current: Vector  # the inverters' inner loops, each in its own frame
    voltage_integral: Vector
    current_integral: Vector
    power: Vector  # of each source, filtered
    shift: Vector
    trim: Vector
    angle: Vector  # of each source's frame in the common one, in radians


REAL_FIELDS = 2


class Layout:
    """The vector holds the real parts of the complex states, then their imaginary parts, then the real states.

    Args:
        names: For each field, the name of the element that each of its states belongs to.
    """

    def __init__(self, names: State) -> None:
        self.names = names
        self._complex_slices = _slices(names[:-REAL_FIELDS], start=0)
        self._complex_count = self._complex_slices[-1].stop
        self._real_slices = _slices(names[-REAL_FIELDS:], start=2 * self._complex_count)
        self.size = self._real_slices[-1].stop

    def unpack(self, x: Vector) -> State:
        count = self._complex_count
        z = x[:count] + 1j * x[count : 2 * count]
        complex_fields = [z[rows] for rows in self._complex_slices]
        real_fields = [x[rows] for rows in self._real_slices]
        return State(*complex_fields, *real_fields)

    def pack(self, state: State) -> Vector:
        z = join(state[:-REAL_FIELDS])
        return join([z.real, z.imag, *state[-REAL_FIELDS:]])

    def places(self, field: str) -> np.ndarray:
        """Where the states of one field are in the vector."""
        k = State._fields.index(field)
        if k >= len(self._complex_slices):
            return np.arange(self.size)[self._real_slices[k - len(self._complex_slices)]]
        real_parts = np.arange(self.size)[self._complex_slices[k]]
        return np.concatenate([real_parts, real_parts + self._complex_count])

    def owners(self) -> list[str]:
        """The name of the element that each entry of the vector belongs to."""
        complex_owners = []
        for names in self.names[:-REAL_FIELDS]:
            complex_owners += names
        return [*complex_owners, *complex_owners, *self.names.trim, *self.names.angle]


def _slices(fields: Sequence[Sequence[str]], start: int) -> list[slice]:
    slices = []
    for names in fields:
        slices.append(slice(start, start + len(names)))
        start += len(names)
    return slices
