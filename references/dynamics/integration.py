"""Steps the model through time with scipy, and stops a run that has lost control."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .model import Model
from .state import State

# A run has diverged once it passes one of these. They are wide, since a start from rest is violent.
MOST_FREQUENCY_ERROR = 2.0  # pu
MOST_VOLTAGE = 5.0  # pu, as a unit orders it
MOST_SLIP = 2 * math.tau  # radians by which one unit has turned against another
MOST_LOAD_LEVEL = 25.0  # a constant-power load gets there at 0.2 pu
MOST_STATE = 1e4  # pu
# So has a run in which a unit's output swings by this share of the total load, and no less than in the window before.
MOST_SWING = 0.5
WINDOW_S = 0.5
NO_DECAY = 0.99


class Diverged(Exception):
    """With the sign of it, in words."""


def steps(model: Model, x: np.ndarray, duration_s: float, tolerance: float) -> Iterator[Any]:
    """Integrates from ``x`` by the Radau IIA method, and yields scipy's integrator after each step.

    The method is stable for any decaying mode, which matters here: lines have modes from 10 to 1e10 rad/s.

    Raises:
        Diverged: If the microgrid loses control, or the integrator cannot go on.
    """
    from scipy.integrate import Radau

    watch = _Watch(model, x)
    with np.errstate(all="ignore"):
        # Time is counted from the start of the period, so that its first steps can be as short as they need.
        integrator = Radau(
            lambda _, x: model.rates(x),
            0.0,
            x,
            duration_s,
            rtol=tolerance,
            atol=tolerance,
            jac=lambda _, x: model.jacobian(x),
        )
    while integrator.status == "running":
        try:
            with np.errstate(all="ignore"):
                integrator.step()
        except RuntimeError as error:  # a singular matrix
            raise Diverged("the network's equations have no solution") from error
        if integrator.status == "failed":
            raise Diverged("the integrator can take no further step")
        yield integrator
        watch.check(integrator.t, integrator.y)


class _Watch:
    """Looks after each step for the signs that a microgrid has lost control."""

    def __init__(self, model: Model, x: np.ndarray) -> None:
        self.model = model
        self.first_angles = model.layout.unpack(x).angle
        self.window_end_s = WINDOW_S
        self.window: list[np.ndarray] = []  # the sources' P and Q after each step
        self.last_swing = math.inf

    def check(self, t_s: float, x: np.ndarray) -> None:
        model = self.model
        names = model.sources.names
        state = model.layout.unpack(x)
        orders = model.sources.orders(state.power, state.shift, state.trim)
        slip = abs(state.angle - self.first_angles)
        if slip.max() > MOST_SLIP:
            raise Diverged(f"{names[slip.argmax()]} has lost synchronism with {names[0]}")
        if abs(orders.w - 1).max() > MOST_FREQUENCY_ERROR:
            raise Diverged(f"the frequency of {names[abs(orders.w - 1).argmax()]} has run away")
        if abs(orders.e).max() > MOST_VOLTAGE:
            raise Diverged(f"the voltage of {names[abs(orders.e).argmax()]} has run away")
        if abs(state.load_level).max(initial=0) > MOST_LOAD_LEVEL * math.sqrt(2):
            raise Diverged(f"the voltage at {model.loads.names[abs(state.load_level).argmax()]} has collapsed")
        if not abs(x).max() < MOST_STATE:
            raise Diverged(f"the current or power of {model.layout.owners()[abs(x).argmax()]} has run away")
        self._check_swing(t_s, state.power)

    def _check_swing(self, t_s: float, power: np.ndarray) -> None:
        self.window.append(np.array([np.real(power), np.imag(power)]))
        if t_s < self.window_end_s:
            return
        swings = np.ptp(self.window, axis=0).max(axis=0)
        if swings.max() > max(MOST_SWING, NO_DECAY * self.last_swing):
            name = self.model.sources.names[swings.argmax()]
            raise Diverged(f"the output of {name} swings by {swings.max():.3g} times the load, and does not die down")
        self.last_swing = swings.max()
        self.window_end_s = t_s + WINDOW_S
        self.window = []


def carry_over(old: Model, x: np.ndarray, new: Model) -> np.ndarray:
    """The states of ``new`` just after an event that has turned ``old`` into it.

    An element that was there keeps its states, and one that is switched in starts from rest.
    """
    before = old.layout.unpack(x)
    now = old.instant(before)
    at_rest = new.layout.unpack(new.at_rest())
    fields = []
    for old_names, values, new_names, defaults in zip(old.layout.names, before, new.layout.names, at_rest, strict=True):
        fields.append(_by_name(old_names, values, new_names, defaults))
    state = State(*fields)

    # Which currents and voltages are states depends on the circuit, so these come from the whole of the old one.
    voltages = _by_name(old.circuit.node_names, now.v, new.layout.names.capacitor_voltage, at_rest.capacitor_voltage)
    old_inductors = [branch.name for branch in old.circuit.inductors]
    new_inductors = [branch.name for branch in new.circuit.inductors]
    currents = _by_name(old_inductors, now.i, new_inductors, np.zeros(len(new_inductors), dtype=complex))
    currents = new.network.after_switching(currents, new.followers.to_nodes @ state.follower_current)
    return new.layout.pack(state._replace(capacitor_voltage=voltages, inductor_current=currents))


def _by_name(names: list[str], values: np.ndarray, new_names: list[str], defaults: np.ndarray) -> np.ndarray:
    known = dict(zip(names, values, strict=True))
    kept = [known.get(name, default) for name, default in zip(new_names, defaults, strict=True)]
    return np.array(kept, dtype=defaults.dtype)
