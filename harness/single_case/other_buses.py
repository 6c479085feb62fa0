"""Works out the other buses of a result that gives only the units' terminals, as a simulation does.

With the units' voltages and the frequency as given, the current law fixes every other voltage. Angles that are not
given are those that balance the units' buses best. The reference is only the first guess. What is worked out is never
compared with it: it only lets the certificate and the diagnosis run.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ..certificate.equations import Equations
from ..certificate.factors import lu_factors
from ..certificate.residuals import is_certifiable
from ..certificate.step import network_rows

MOST_STEPS = 50
MOST_FITS = 8
MOST_FITTED_ANGLES = 100  # each costs a few solutions of the network
NUDGE_DEGREE = 1e-4
CONVERGED_PU = 1e-13
ROUNDING_FLOOR_PU = 1e-10  # on a stiff feeder the steps stop shrinking before they reach CONVERGED_PU


def with_other_buses(case: Case, point: OperatingPoint, reference: OperatingPoint) -> OperatingPoint | None:
    """Complete a result.

    Args:
        case: The microgrid.
        point: A result in the case's order and at the reference's angles, with the frequency, each unit's P and Q,
            and the voltage magnitudes of the units' buses.
        reference: The first guess.

    Returns:
        A whole point; or None if the network has no solution near the guess, or too many angles would need a fit.
    """
    at_units = is_at_a_unit(case)
    has_angles = len(point.va_degree) > 0 and bool(np.isfinite(point.va_degree[at_units]).all())
    guess = replace(
        point,
        vm_pu=np.where(at_units, point.vm_pu, reference.vm_pu),
        va_degree=np.where(at_units, point.va_degree, reference.va_degree) if has_angles else reference.va_degree,
    )
    if not is_certifiable(guess) or (not has_angles and at_units.sum() > MOST_FITTED_ANGLES):
        return None
    try:
        with np.errstate(all="ignore"):
            network = _Network(case, guess, at_units)
            return network.solved(guess.va_degree[at_units] if has_angles else network.best_angles())
    except (ArithmeticError, RuntimeError, ValueError):  # no solution, a singular matrix, or residuals not finite
        return None


def is_at_a_unit(case: Case) -> np.ndarray:
    """For each terminal, whether its bus has a droop unit."""
    buses = {unit.bus for unit in case.dg}
    return np.array([bus in buses for bus, _ in case.terminals])


class _Network:
    """The current law at the nodes that have no unit, with the voltages of the others held."""

    def __init__(self, case: Case, guess: OperatingPoint, at_units: np.ndarray) -> None:
        self.case = case
        self.guess = guess
        self.at_units = at_units
        self.equations = equations = Equations(case, guess)
        self.held = equations.circuit.terminal_node[at_units]
        self.free = np.setdiff1d(np.arange(equations.circuit.size), self.held)
        jacobian, residual = network_rows(equations)
        rows = np.concatenate([self.free, self.free + (len(residual) - 1) // 2])
        columns = np.concatenate([self.free, self.free + (jacobian.shape[1] - 1) // 2])
        self.factors = lu_factors(sparse.csr_array(jacobian)[rows][:, columns]) if len(self.free) else None

    def solved(self, unit_angles: np.ndarray) -> OperatingPoint:
        """The whole point at these angles of the units' terminals, by Newton's method with one Jacobian."""
        equations = self.equations
        kv = equations.circuit.kv
        vm_pu = self.guess.vm_pu[self.at_units]
        equations.v[self.held] = vm_pu * np.exp(1j * np.radians(unit_angles)) * kv[self.held]
        size = 0.0
        for _ in range(MOST_STEPS if self.factors else 0):
            assert self.factors is not None
            mismatch = equations.current_mismatch(equations.branches, equations.w)[self.free]
            step = self.factors.solve(np.concatenate([np.real(mismatch), np.imag(mismatch)]))
            real, imaginary = step.reshape(2, -1)
            equations.v[self.free] -= real + 1j * imaginary
            size = (np.hypot(real, imaginary) / kv[self.free]).max()
            if size < CONVERGED_PU:
                break
        if not size < ROUNDING_FLOOR_PU:
            raise ArithmeticError("the voltages of the other buses do not converge")
        voltage = (equations.v / kv)[equations.circuit.terminal_node]
        point = replace(self.guess, vm_pu=abs(voltage), va_degree=np.angle(voltage, deg=True))
        point.vm_pu[self.at_units] = vm_pu
        point.va_degree[self.at_units] = unit_angles
        return point

    def best_angles(self) -> np.ndarray:
        """The angles, with the first one held, that leave the least mismatch at the units' buses."""
        start = self.guess.va_degree[self.at_units]
        if len(start) == 1:
            return start
        # Over its short-circuit power, a node's mismatch is the error of voltage that would cause it.
        stiffness = self.equations.short_circuit_mva()[self.held]
        kv = self.equations.circuit.kv[self.held].max()

        def mismatch(turns: np.ndarray) -> np.ndarray:
            equations = Equations(self.case, self.solved(start + np.append(0, turns)))
            power = equations.power_mismatch()[self.held] / stiffness
            both = np.concatenate([power, equations.path_mismatch(equations.w) / kv])
            return np.concatenate([np.real(both), np.imag(both)])

        turns = np.zeros(len(start) - 1)
        for _ in range(MOST_FITS):  # Gauss and Newton's method; the problem is all but linear
            here = mismatch(turns)
            nudges = NUDGE_DEGREE * np.eye(len(turns))
            slopes = np.column_stack([(mismatch(turns + nudge) - here) / NUDGE_DEGREE for nudge in nudges])
            step = np.linalg.lstsq(slopes, here)[0]
            turns -= step
            if abs(step).max() < NUDGE_DEGREE:
                break
        return start + np.append(0, turns)
