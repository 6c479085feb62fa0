"""The modes of the model, linearised at an equilibrium."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from .model import Model

# In 1/s. A mode must decay faster than this to count as damped, since rounding alone can move it this far.
UNDAMPED = 1e-6
# A state of these is left out while nothing acts on it, such as the controller of a limit that is not reached.
CONTROLLER_FIELDS = ("shift", "trim", "follower_order", "load_level")
IDLE = 1e-9  # of a state's own rate of decay: any weaker link to other states is rounding
NETWORK = "network"
LOADS = "loads"


class Modes(NamedTuple):
    """One of each complex pair, the slowest to decay first."""

    eigenvalues: np.ndarray  # in 1/s and rad/s
    parts: list[str]  # each unit, then the network and the loads
    participation: np.ndarray  # modes × parts; each row sums to 1


def is_damped(eigenvalue: complex) -> bool:
    return eigenvalue.real < -UNDAMPED


def least_damped(model: Model, jacobian: Any) -> complex:
    """The eigenvalue with the largest real part."""
    active = active_states(model, jacobian)
    eigenvalues: Any = scipy.linalg.eigvals(jacobian[active][:, active].toarray())
    worst = eigenvalues[eigenvalues.real.argmax()]
    return complex(worst.real, abs(worst.imag))


def all_modes(model: Model, jacobian: Any) -> Modes:
    """Every mode, with the participation factors of its states summed by the part that they belong to."""
    active = active_states(model, jacobian)
    found: Any = scipy.linalg.eig(jacobian[active][:, active].toarray(), left=True)
    eigenvalues, left, right = found
    order = np.argsort(-eigenvalues.real, kind="stable")
    order = order[eigenvalues[order].imag >= 0]
    factors = abs(left[:, order] * right[:, order])

    parts = [f"dg {unit.id}" for unit in model.case.dg] + [NETWORK, LOADS]
    owners = model.layout.owners()
    participation = np.zeros((len(order), len(parts)))
    for place, row in zip(active, factors, strict=True):
        participation[:, parts.index(_part(owners[place]))] += row
    totals = participation.sum(axis=1, keepdims=True)
    return Modes(eigenvalues[order], parts, participation / np.where(totals > 0, totals, 1))


def _part(owner: str) -> str:
    if owner.startswith("dg "):
        return owner
    if owner.startswith(("load ", "impedance_load ", "sgen ")):
        return LOADS
    return NETWORK


def active_states(model: Model, jacobian: Any) -> np.ndarray:
    """The places of the states that have modes: all but the frame's angle, and any idle controller."""
    decay = -jacobian.diagonal()
    links = abs(jacobian).sum(axis=1) - abs(decay)
    controllers = np.concatenate([model.layout.places(field) for field in CONTROLLER_FIELDS])
    idle = controllers[links[controllers] < IDLE * decay[controllers]]
    return np.setdiff1d(model.free_states, idle)


def mode_text(eigenvalue: complex) -> str:
    """Such as "-8.39 ± j47.6"."""
    text = _three_digits(eigenvalue.real)
    if eigenvalue.real > 0:
        text = f"+{text}"
    if eigenvalue.imag:
        text += f" ± j{_three_digits(abs(eigenvalue.imag))}"
    return text


def _three_digits(number: float) -> str:
    """1083.2 becomes 1080, which reads better than 1.08e+03."""
    rounded = float(f"{number:.3g}")
    return f"{rounded:g}"


def verdict(least_damped_mode: complex) -> str:
    """One word: "stable", "unstable", or "undamped" for a mode that neither grows nor decays."""
    if is_damped(least_damped_mode):
        return "stable"
    if least_damped_mode.real > UNDAMPED:
        return "unstable"
    return "undamped"


def finding(least_damped_mode: complex, assumptions: Sequence[str]) -> str:
    """The verdict in one line, which never stands without its assumptions."""
    word = verdict(least_damped_mode).capitalize()
    mode = mode_text(least_damped_mode)
    return f"{word} under these assumptions: {', '.join(assumptions)}. The least damped mode is {mode} 1/s."
