"""Two ways of writing each complex voltage as two real unknowns: one across the voltage, and one along it."""

import numpy as np


class Polar:
    """Angle and magnitude, as the published methods for balanced networks have them."""

    def __init__(self, v_start: np.ndarray) -> None:
        self.start = np.concatenate([np.angle(v_start), np.ones(len(v_start))])

    def of(self, v: np.ndarray) -> np.ndarray:
        """All the angles, and then all the magnitudes."""
        return np.concatenate([np.angle(v), abs(v)])

    def voltage(self, across: np.ndarray, along: np.ndarray) -> np.ndarray:
        return along * np.exp(1j * across)

    def is_valid(self, along: np.ndarray) -> bool:
        return bool(along.min() > 0)

    def magnitude(self, across: np.ndarray, along: np.ndarray) -> np.ndarray:
        return along

    def magnitude_slopes(self, across: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of ``magnitude`` by each of its arguments."""
        return np.zeros_like(across), np.ones_like(along)


class Rectangular:
    """The parts at right angles to each voltage's nominal direction, and in line with it.

    The currents of lines and transformers are linear in these. So a Newton step stays exact across the tiniest
    impedance, and for a shift of the neutral of any size.
    """

    def __init__(self, direction: np.ndarray, v_start: np.ndarray) -> None:
        self.direction = direction
        self.start = self.of(v_start)

    def of(self, v: np.ndarray) -> np.ndarray:
        """All the parts at right angles, and then all those in line."""
        turned = v / self.direction
        return np.concatenate([np.imag(turned), np.real(turned)])

    def voltage(self, across: np.ndarray, along: np.ndarray) -> np.ndarray:
        return self.direction * (along + 1j * across)

    def is_valid(self, along: np.ndarray) -> bool:
        return True

    def magnitude(self, across: np.ndarray, along: np.ndarray) -> np.ndarray:
        return np.hypot(across, along)

    def magnitude_slopes(self, across: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of ``magnitude`` by each of its arguments."""
        magnitude = self.magnitude(across, along)
        return across / magnitude, along / magnitude
