"""Droop control round a load-flow tool that knows none.

The tool solves the network with every unit's terminal as a slack bus. The loop moves the frequency and
those slack voltages until the power each slack delivers is what the droop laws ask. It works in MW, Mvar
and Hz, and shares no equations with the solvers or the certificate.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged
from .droop_step import droop_step

DIFFERENCE = 1e-6
SETTLED = 1e-11
NOISE_FLOOR = 1e-8  # steps may stop shrinking here, when tiny impedances blur the tool's own answer
ROUGHLY = 1e-3
LONGEST_STEP, LOWEST = 0.2, 0.02  # in pu of voltage or frequency
MAX_ITERATIONS, PATIENCE = 40, 4


class NetworkFailed(Exception):
    """The tool found no solution of the network at the given slack voltages."""


@dataclass(frozen=True)
class Flow:
    """One solution of the network."""

    slack_mva: np.ndarray  # complex, delivered at each slack
    read_vm_pu: np.ndarray  # the voltage that each unit's law reads
    voltage: np.ndarray  # complex per unit, for each of case.terminals
    loss_mva: complex

    @property
    def seen(self) -> np.ndarray:
        return np.concatenate([np.real(self.slack_mva), np.imag(self.slack_mva), self.read_vm_pu])


class Plant(Protocol):
    slack_of_unit: np.ndarray
    start_angle: np.ndarray  # of each slack, in radians

    def solve(self, f_hz: float, vm_pu: np.ndarray, va_rad: np.ndarray) -> Flow: ...


def solve_with_droop(case: Case, plant: Plant) -> OperatingPoint:
    """Newton's method on (frequency, slack magnitudes, slack angles but the first), by finite differences.

    It never raises for want of a solution: the point's status and message say so.
    """
    loop = _Loop(case, plant)
    try:
        loop.start()
        if (unlimited := case.without_limits()) != case:
            # Equal slack voltages overstate the losses, which can drive every unit to a limit and so towards
            # a low-voltage solution. The solution without limits is a better start, where there is one.
            try:
                loop.settle(unlimited, ROUGHLY)
            except NetworkFailed:
                loop.start()
        outputs = loop.settle(case, SETTLED)
    except NetworkFailed as error:
        return not_converged(str(error), loop.sizes)
    return _point(case, loop.x[0], loop.flow, outputs, loop.sizes)


class _Loop:
    x: np.ndarray
    flow: Flow
    slopes: np.ndarray | None

    def __init__(self, case: Case, plant: Plant) -> None:
        self.case, self.plant, self.slacks = case, plant, len(plant.start_angle)
        self.sizes: list[float] = []

    def _run(self, x: np.ndarray) -> Flow:
        angles = np.append(self.plant.start_angle[0], x[self.slacks + 1 :])
        return self.plant.solve(x[0] * self.case.f_hz, x[1 : self.slacks + 1], angles)

    def _move_to_first(self, trials: list[np.ndarray], failure: str) -> None:
        for x in trials:
            if x[: self.slacks + 1].min() > LOWEST:
                with suppress(NetworkFailed):
                    self.flow, self.x = self._run(x), x
                    return
        raise NetworkFailed(failure)

    def start(self) -> None:
        """At the units' mean set voltage; or above it, if the network has no solution there."""
        level = np.mean([unit.v0_pu for unit in self.case.dg])
        flat = [np.concatenate([[1], np.full(self.slacks, k * level), self.plant.start_angle[1:]]) for k in (1, 1.5)]
        self._move_to_first(flat, "the tool finds no solution of the network at the units' set voltage")
        self.slopes = None

    def _differentiate(self) -> np.ndarray:
        def one_sided(h: float) -> np.ndarray:
            return np.array([self._run(self.x + d).seen - self.flow.seen for d in h * np.eye(len(self.x))]).T / h

        slopes = one_sided(DIFFERENCE)
        # Between slacks that are all but joined, even this nudge drives a current whose losses would show.
        is_stiff = abs(slopes).max() * DIFFERENCE > 1e-3 * self.case.total_load_mva
        return (slopes + one_sided(-DIFFERENCE)) / 2 if is_stiff else slopes

    def settle(self, case: Case, settled: float) -> np.ndarray:
        """Iterate under the laws and limits of ``case``, and return the units' outputs."""
        sizes: list[float] = []
        while len(sizes) < MAX_ITERATIONS and (not sizes or len(sizes) - np.argmin(sizes) <= PATIENCE):
            if self.slopes is None:
                self.slopes = self._differentiate()
            try:
                step = droop_step(case, self.plant.slack_of_unit, self.x[0], self.flow.seen, self.slopes)
            except np.linalg.LinAlgError as error:
                raise NetworkFailed("the droop laws leave the operating point undetermined") from error
            size = float(abs(step.change).max())
            is_slow = bool(sizes) and size > 0.2 * sizes[-1]
            sizes.append(size)
            self.sizes.append(size)
            if size < settled or (is_slow and size < NOISE_FLOOR):
                if step.shortfall > NOISE_FLOOR * case.total_load_mva:
                    raise NetworkFailed("no output of the units within their limits meets the load")
                return step.outputs
            change = step.change * min(1.0, LONGEST_STEP / size)
            trials = [self.x + length * change for length in (1, 0.5, 0.1)]
            self._move_to_first(trials, "the droop laws lead to where the tool finds no solution of the network")
            if is_slow or size > LONGEST_STEP / 2:
                self.slopes = None
        raise NetworkFailed("the outer loop does not settle; the load may be past what the network can carry")


def _point(case: Case, w: float, flow: Flow, outputs: np.ndarray, sizes: list[float]) -> OperatingPoint:
    reference = [bus for bus, _ in case.terminals].index(case.reference_bus)
    voltage = flow.voltage * np.exp(-1j * np.angle(flow.voltage[reference]))
    p_mw, q_mvar = outputs.reshape(2, -1)
    return OperatingPoint(
        iterations=len(sizes),
        residuals=tuple(sizes),
        f_hz=float(w * case.f_hz),
        terminals=case.terminals,
        vm_pu=abs(voltage),
        va_degree=np.angle(voltage, deg=True),
        dg_bus=tuple(unit.bus for unit in case.dg),
        p_mw=p_mw,
        q_mvar=q_mvar,
        loss_mw=float(flow.loss_mva.real),
        loss_mvar=float(flow.loss_mva.imag),
    )
