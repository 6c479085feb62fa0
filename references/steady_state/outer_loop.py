"""Droop control round a load-flow tool that knows none.

The tool solves the network with every unit's terminal as a slack bus. The loop moves the frequency and
those slack voltages until the power each slack delivers is what the droop laws ask. It works in MW, Mvar
and Hz, and shares no equations with the solvers or the certificate.
"""

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged
from ..progress import report
from .backend import Backend, Flow, LinearisingBackend, NetworkFailed
from .droop_step import Step, droop_step
from .virtual_impedance import VirtualImpedances

# Steps are in pu of frequency or voltage, or in radians.
DIFFERENCE = 1e-6  # the step of a finite difference
SETTLED = 1e-11  # a step this small ends the iteration
NOISE_FLOOR = 1e-8  # steps may stop shrinking here, when tiny impedances blur the tool's own answer
ROUGHLY_SETTLED = 1e-3  # enough for the solution without limits, which is only a start
LONGEST_STEP = 0.2
STEP_LENGTHS = (1, 0.5, 0.1)  # the shares of a step that are tried, until the tool finds a solution
SLOW_RATIO = 0.2  # a step above this share of the one before calls for new slopes

LOWEST_PU = 0.02  # no frequency or slack voltage below this is tried
START_LEVELS = (1, 1.5)  # times the units' mean set voltage
STIFF_SHARE = 1e-3  # a network is stiff if a finite difference moves more than this share of the load
MAX_ITERATIONS = 40
USUAL_ITERATIONS = 10  # for the progress bar
PATIENCE = 4  # the loop gives up after this many iterations without a smaller step


def solve_with_droop(case: Case, backend: Backend) -> OperatingPoint:
    """Newton's method on the frequency and the slack voltages.

    The slopes come from the tool's Jacobian where it shows one, and otherwise from finite differences.

    Args:
        case: The microgrid.
        backend: Its network in a load-flow tool.

    Returns:
        The operating point. If none is found, its status and message say so.
    """
    loop = _Loop(case, backend)
    try:
        loop.start()
        unlimited = case.without_limits()
        if unlimited != case:
            # Equal slack voltages overstate the losses, which can drive every unit to a limit and so towards
            # a low-voltage solution. The solution without limits is a better start, where there is one.
            try:
                loop.settle(unlimited, ROUGHLY_SETTLED)
            except NetworkFailed:
                loop.start()
        loop.settle(case, SETTLED)
    except NetworkFailed as error:
        return not_converged(str(error), loop.step_sizes)
    finally:
        report(loop.runs, loop.runs)
    return _point(case, loop.x[0], loop.flow, loop.outputs, loop.step_sizes)


class _Loop:
    """The state of the iteration."""

    x: np.ndarray  # the frequency in pu, the slacks' magnitudes, and their angles but the first
    flow: Flow  # the tool's solution at x
    outputs: np.ndarray  # the units' P and Q, as the last step expects them at x
    slopes: np.ndarray | None  # of flow.measured by x; kept for as long as they serve

    def __init__(self, case: Case, backend: Backend) -> None:
        self.case = case
        self.backend = backend
        self.n_slack = len(backend.start_angle)
        self.virtual = VirtualImpedances(case)
        self.step_sizes: list[float] = []
        self.runs = 0  # of the tool
        self.expected_runs = USUAL_ITERATIONS

    def start(self) -> None:
        """Start at the units' mean set voltage; or above it, if the network has no solution there."""
        set_voltage = np.mean([unit.v0_pu for unit in self.case.dg])
        trials = []
        for level in START_LEVELS:
            magnitudes = np.full(self.n_slack, level * set_voltage)
            trials.append(np.concatenate([[1], magnitudes, self.backend.start_angle[1:]]))
        if not self._move_to_first_solvable(trials):
            raise NetworkFailed("the tool finds no solution of the network at the units' set voltage")
        self.outputs = np.zeros(2 * len(self.case.dg))
        self.slopes = None

    def settle(self, case: Case, tolerance: float) -> None:
        """Iterate under the laws and limits of ``case``, or raise ``NetworkFailed``."""
        sizes: list[float] = []
        while _is_worth_going_on(sizes):
            step = self._next_step(case)
            virtual_change = self.virtual.largest_drop_pu(step.outputs - self.outputs)
            size = max(float(abs(step.change).max()), virtual_change)
            is_slow = len(sizes) > 0 and size > SLOW_RATIO * sizes[-1]
            sizes.append(size)
            self.step_sizes.append(size)

            if size < tolerance or (is_slow and size < NOISE_FLOOR):
                if step.shortfall > NOISE_FLOOR * case.total_load_mva:
                    raise NetworkFailed("no output of the units within their limits meets the load")
                self.outputs = step.outputs
                return

            share = min(1.0, LONGEST_STEP / size)
            self.outputs = self.outputs + share * (step.outputs - self.outputs)
            trials = [self.x + length * share * step.change for length in STEP_LENGTHS]
            if not self._move_to_first_solvable(trials):
                raise NetworkFailed("the droop laws lead to where the tool finds no solution of the network")
            if is_slow or size > LONGEST_STEP / 2:
                self.slopes = None
        raise NetworkFailed("the outer loop does not settle; the load may be past what the network can carry")

    def _next_step(self, case: Case) -> Step:
        if self.slopes is None:
            self.slopes = self._differentiate()
        law_voltage = self.virtual.law_voltage(self.flow.read_vm_pu, self.outputs)
        try:
            return droop_step(case, self.backend.slack_of_unit, self.x[0], self.flow, self.slopes, law_voltage)
        except np.linalg.LinAlgError as error:
            raise NetworkFailed("the droop laws leave the operating point undetermined") from error

    def _run_tool(self, x: np.ndarray) -> Flow:
        self.expected_runs = max(self.expected_runs, self.runs + 2)
        report(self.runs, self.expected_runs)
        self.runs += 1
        magnitudes = x[1 : self.n_slack + 1]
        angles = np.append(self.backend.start_angle[0], x[self.n_slack + 1 :])
        return self.backend.solve(x[0] * self.case.f_hz, magnitudes, angles)

    def _move_to_first_solvable(self, trials: list[np.ndarray]) -> bool:
        """Move to the first trial at which the tool solves the network, and say whether there was one."""
        for x in trials:
            if not x[: self.n_slack + 1].min() > LOWEST_PU:
                continue
            try:
                self.flow = self._run_tool(x)
            except NetworkFailed:
                continue
            self.x = x
            return True
        return False

    def _differentiate(self) -> np.ndarray:
        if isinstance(self.backend, LinearisingBackend):
            by_voltage = np.delete(self.backend.voltage_slopes(), self.n_slack, axis=1)  # the first angle is fixed
            return np.column_stack([self._slope(0, DIFFERENCE), by_voltage])
        forward = self._one_sided_slopes(DIFFERENCE)
        # Between slacks that are all but joined, even so small a step drives a current whose losses would show.
        is_stiff = abs(forward).max() * DIFFERENCE > STIFF_SHARE * self.case.total_load_mva
        if is_stiff:
            return (forward + self._one_sided_slopes(-DIFFERENCE)) / 2
        return forward

    def _one_sided_slopes(self, difference: float) -> np.ndarray:
        self.expected_runs += len(self.x)
        return np.column_stack([self._slope(k, difference) for k in range(len(self.x))])

    def _slope(self, variable: int, difference: float) -> np.ndarray:
        shifted = self.x.copy()
        shifted[variable] += difference
        return (self._run_tool(shifted).measured - self.flow.measured) / difference


def _is_worth_going_on(sizes: list[float]) -> bool:
    if not sizes:
        return True
    since_smallest = len(sizes) - int(np.argmin(sizes))
    return len(sizes) < MAX_ITERATIONS and since_smallest <= PATIENCE


def _point(case: Case, w: float, flow: Flow, outputs: np.ndarray, step_sizes: list[float]) -> OperatingPoint:
    reference = [bus for bus, _ in case.terminals].index(case.reference_bus)
    voltage = flow.voltage * np.exp(-1j * np.angle(flow.voltage[reference]))
    p_mw, q_mvar = outputs.reshape(2, -1)
    return OperatingPoint(
        iterations=len(step_sizes),
        residuals=tuple(step_sizes),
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
