"""Simulates a case through time, with any events, and samples what its instruments would show."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Literal

import numpy as np

from ...cases.errors import InputError
from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...cases.readers.case_file import CaseLike, load_case
from .assumptions import TimeConstants, describe
from .equilibrium import Readings, equilibrium_at, newton_step, readings
from .events import Event, Period, periods
from .integration import Diverged, carry_over, steps
from .model import Model
from .modes import least_damped, verdict

if TYPE_CHECKING:
    import pandas as pd

TOLERANCE = 1e-7  # of each step, in pu. GridKit's transients are then matched within 1e-6.
TIGHTEST_TOLERANCE = 1e-10  # below this, rounding stalls the integrator
LOOSEST_TOLERANCE = 1e-2
DEFAULT_UNTIL_S = 5.0
DEFAULT_SAMPLES = 1000
MOST_SAMPLES = 1_000_000
FEWEST_SAMPLES = 50  # a run that diverges sooner is sampled again, so that its plots show how
SETTLED = 1e-6  # pu: the largest distance of any state from an equilibrium
MOST_STATES_TESTED = 1500  # for stability, which takes all eigenvalues
PROGRESS_STEPS = 1000
Progress = Callable[[int, int], None]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation:
    """The samples of a simulation. Each array has a row for each time.

    Attributes:
        case: The case at the start.
        t_s: The times. The last is ``until``, or that at which the run was stopped.
        f_hz: The frequency of the first voltage-forming unit that is running.
        vm_pu: The voltages, with a column for each bus.
        p_mw: The outputs as the units' filters measure them, with a column for each unit; 0 once it has tripped.
        q_mvar: Likewise.
        unit_f_hz: Each unit's own frequency; NaN once it has tripped.
        diverged: Why the run was stopped early. It is empty if it was not.
        settled: Whether every state ended within 1e-6 pu of an equilibrium, and that is not ``unstable``.
        unstable: Whether it ended at an equilibrium from which any disturbance would grow, as an undisturbed run
            from the steady state can. This is not tested beyond 1,500 states.
        assumptions: The unit models, and every value that was assumed.
    """

    case: Case
    t_s: np.ndarray
    f_hz: np.ndarray
    vm_pu: np.ndarray
    p_mw: np.ndarray
    q_mvar: np.ndarray
    unit_f_hz: np.ndarray
    diverged: str
    settled: bool
    unstable: bool
    assumptions: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Simulation of {self.case.name!r}: {self.outcome}>"

    @property
    def outcome(self) -> str:
        """How the run ended, in a few words."""
        if self.diverged:
            return f"diverged, and was stopped at {self.t_s[-1]:.3g} s: {self.diverged}"
        if self.unstable:
            return "it rests at a point that is not stable, and any disturbance would grow"
        if self.settled:
            return f"settled by {self.t_s[-1]:g} s"
        return f"not settled at {self.t_s[-1]:g} s"

    @property
    def trace(self) -> pd.DataFrame:
        """The table of trace.csv, indexed by ``t (s)``: ``f (Hz)``, ``V4 (pu)``, ``P4 (MW)``, ``Q4 (Mvar)`` and so on.

        The number is that of the bus. Where units share a bus, their columns name the unit: ``P dg 2 (MW)``.
        """
        import pandas as pd

        columns = {"f (Hz)": self.f_hz}
        for k, bus in enumerate(self.case.bus):
            columns[f"V{_suffix(bus.id)} (pu)"] = self.vm_pu[:, k]
        unit_buses = [unit.bus for unit in self.case.dg]
        for letter, unit_name, outputs in (("P", "MW", self.p_mw), ("Q", "Mvar", self.q_mvar)):
            for k, unit in enumerate(self.case.dg):
                element = _suffix(unit.bus)
                if unit_buses.count(unit.bus) > 1:
                    element = f" dg {unit.id}"
                columns[f"{letter}{element} ({unit_name})"] = outputs[:, k]
        return pd.DataFrame(columns, index=pd.Index(self.t_s, name="t (s)"))


def _suffix(bus: int | str) -> str:
    return str(bus) if isinstance(bus, int) else f" {bus}"


def simulate(
    case: CaseLike,
    *,
    start: Literal["rest", "steady"] | OperatingPoint = "rest",
    until: float = DEFAULT_UNTIL_S,
    events: Sequence[Event] = (),
    step: float | None = None,
    tolerance: float = TOLERANCE,
    assume: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Simulate a balanced case in the time domain.

    Args:
        case: A ``Case``, or anything that ``load_case`` takes.
        start: ``"rest"``, with no current or charge; ``"steady"``, at the pandapower reference; or a load flow's
            operating point.
        until: The end, in seconds.
        events: Any ``LoadStep``, ``SetPointStep`` and ``Trip``.
        step: The seconds between samples; by default a thousandth of ``until``. The integrator chooses its own steps.
        tolerance: The error allowed in each of those steps, in pu. A larger one is quicker where cables ring.
        assume: Other values for ``load_recovery_s``, ``follower_lag_s`` and ``controller_s``.
        progress: Called with the work done and the work in all.

    Returns:
        The samples. A run that diverges is no error: it ends early, and ``diverged`` says why.

    Raises:
        InputError: If the model does not cover the case, an argument is wrong, or there is no steady state to
            start from.
    """
    case = load_case(case)
    times = TimeConstants.given(assume)
    stretches = periods(case, events, until)
    sampled_s = sample_times(until, step)
    check_tolerance(tolerance)
    models = [Model(period.case, times, case.total_load_mva) for period in stretches]
    first_x = _first_state(models[0], start)

    recorder = _Recorder(case, sampled_s, tolerance, progress)
    x = recorder.run(models, stretches, first_x)
    stopped_s = recorder.t_s[-1]
    if recorder.diverged and step is None and len(recorder.t_s) < FEWEST_SAMPLES and stopped_s > 0:
        recorder = _Recorder(case, sample_times(stopped_s, None), tolerance, progress)
        recorder.run(models, stretches, first_x)

    is_at_rest = False
    unstable = False
    if not recorder.diverged:
        jacobian = models[-1].jacobian(x)
        is_at_rest = bool(abs(newton_step(models[-1], x, jacobian)).max() < SETTLED)
        if is_at_rest and len(x) <= MOST_STATES_TESTED:
            unstable = verdict(least_damped(models[-1], jacobian)) == "unstable"

    samples = recorder.samples
    outputs = np.array([sample.unit_mva for sample in samples])
    return Simulation(
        case=case,
        t_s=np.array(recorder.t_s),
        f_hz=np.array([sample.f_hz for sample in samples]),
        vm_pu=abs(np.array([sample.voltage for sample in samples])),
        p_mw=np.real(outputs),
        q_mvar=np.imag(outputs),
        unit_f_hz=np.array([sample.unit_f_hz for sample in samples]),
        diverged=recorder.diverged,
        settled=is_at_rest and not unstable,
        unstable=unstable,
        assumptions=describe(case, times, [period.case for period in stretches]),
    )


def check_tolerance(tolerance: float) -> None:
    """Raises an ``InputError`` unless the integrator can work to this tolerance."""
    if not (isinstance(tolerance, Real) and TIGHTEST_TOLERANCE <= tolerance <= LOOSEST_TOLERANCE):
        raise InputError(f"tolerance must be from {TIGHTEST_TOLERANCE:g} to {LOOSEST_TOLERANCE:g}, not {tolerance!r}")


def sample_times(until: float, step: float | None) -> np.ndarray:
    """The times of the samples, from 0 to ``until``.

    Raises:
        InputError: If the step is not a positive number, or gives too many samples.
    """
    if step is not None and not (isinstance(step, Real) and 0 < step < math.inf):
        raise InputError(f"step must be a positive number of seconds, not {step!r}")
    step = step or until / DEFAULT_SAMPLES
    if until / step > MOST_SAMPLES:
        raise InputError(f"a step of {step:g} s gives more than {MOST_SAMPLES:,} samples in {until:g} s")
    count = math.ceil(until / step * (1 - 1e-12))  # so that rounding puts no sample just before the last
    return np.append(np.arange(count) * step, until)


def _first_state(model: Model, start: str | OperatingPoint) -> np.ndarray:
    if isinstance(start, OperatingPoint):
        return equilibrium_at(model, start).x
    if start == "steady":
        from ..derived import reference

        return equilibrium_at(model, reference(model.case).point).x
    if start != "rest":
        raise InputError(f"start must be 'rest', 'steady' or an operating point, not {start!r}")
    return model.at_rest()


class _Recorder:
    """Integrates period by period, and keeps the samples."""

    def __init__(self, case: Case, sample_times: np.ndarray, tolerance: float, progress: Progress | None) -> None:
        self.tolerance = tolerance
        self.diverged = ""
        self.sample_times = sample_times
        self.progress = progress
        self.t_s: list[float] = []
        self.samples: list[Readings] = []
        self._unit_ids = [unit.id for unit in case.dg]

    def run(self, models: Sequence[Model], stretches: Sequence[Period], x: np.ndarray) -> np.ndarray:
        """The states at the end. They mean nothing if the run has ``diverged``."""
        try:
            for k, period in enumerate(stretches):
                if k:
                    x = carry_over(models[k - 1], x, models[k])
                x = self._run_period(models[k], x, period)
        except Diverged as sign:
            self.diverged = str(sign)
        return x

    def _run_period(self, model: Model, x: np.ndarray, period: Period) -> np.ndarray:
        """The states at the end of the period. A sample at the time of an event shows the instant before it."""
        if not self.t_s:
            self._record(model, 0.0, x)
        if period.end_s == period.start_s:
            return x
        t_s = period.start_s
        try:
            for integrator in steps(model, x, period.end_s - period.start_s, self.tolerance):
                x = integrator.y
                t_s = period.end_s if integrator.status == "finished" else period.start_s + integrator.t
                due = self.sample_times[len(self.t_s) : np.searchsorted(self.sample_times, t_s, side="right")]
                for sample_s in due:
                    self._record(model, sample_s, integrator.dense_output()(sample_s - period.start_s))
                if self.progress:
                    self.progress(int(PROGRESS_STEPS * t_s / self.sample_times[-1]), PROGRESS_STEPS)
        except Diverged:
            if t_s > self.t_s[-1]:
                self._record(model, t_s, x)
            raise
        return x

    def _record(self, model: Model, t_s: float, x: np.ndarray) -> None:
        shown = readings(model, x)
        running = [self._unit_ids.index(unit.id) for unit in model.case.dg]
        unit_f_hz = np.full(len(self._unit_ids), np.nan)
        unit_f_hz[running] = shown.unit_f_hz
        unit_mva = np.zeros(len(self._unit_ids), dtype=complex)
        unit_mva[running] = shown.unit_mva
        self.t_s.append(t_s)
        self.samples.append(shown._replace(unit_f_hz=unit_f_hz, unit_mva=unit_mva))
