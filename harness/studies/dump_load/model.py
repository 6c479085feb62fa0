"""The model that both dump-load studies search: one dump load, and one droop gain for all the units."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ....cases.model import Case, Dg, Id, Load
from ....cases.per_unit import Units
from ....cases.point import OperatingPoint
from ....solvers.batch import BatchResult, solve_batch
from ....solvers.optimisers.problem import Problem
from ..bounds import Variable
from ..confirm import DesignPoint, batch_of, point_of
from ..limits import Limit, limits_of, unlimited, violation
from ..runner import Scores
from ..search_settings import SearchSettings
from ..settings import NonNegative, Positive

DUMP_LOAD = "dump load"  # its id in a design
OBJECTIVES = ("|ΔV1| (pu)", "|Δf| (pu)", "P loss (pu)", "Q loss (pu)")  # of the 2022 paper
# The columns of a candidate. The bus is given by its position in the case, and the gain by its logarithm.
BUS, P, Q, LOG_GAIN = range(4)


class DumpSettings(SearchSettings):
    """The ranges of a design, in pu."""

    min_gain_pu: Positive
    max_gain_pu: Positive
    nq_per_mp: Positive
    min_dump_p_pu: NonNegative
    max_dump_p_pu: NonNegative
    min_dump_q_pu: NonNegative
    max_dump_q_pu: NonNegative


class Design(NamedTuple):
    """A dump load of P + jQ at a bus, and the mp of every unit."""

    bus: Id | None  # None if there is no dump load
    p_pu: float
    q_pu: float
    gain_pu: float

    @classmethod
    def printed(cls, entry: Mapping[str, Any]) -> "Design":
        """The design of an entry in a paper's stored figures."""
        p_pu, q_pu, gain_pu = entry["p_q_gain"]
        return cls(entry["bus"], float(p_pu), float(q_pu), float(gain_pu))

    @classmethod
    def gain_only(cls, gain_pu: float) -> "Design":
        """A design with no dump load."""
        return cls(None, 0.0, 0.0, gain_pu)

    @property
    def text(self) -> str:
        """For a headline."""
        return f"{self.p_pu:.4f} + j{self.q_pu:.4f} pu at bus {self.bus}, gain {self.gain_pu:.3g}"


class States(NamedTuple):
    """The conditions that a design must meet. Each array is states × the rows of its table."""

    load_p_mw: np.ndarray
    load_q_mvar: np.ndarray
    sgen_p_mw: np.ndarray
    sgen_q_mvar: np.ndarray

    @classmethod
    def of(cls, case: Case) -> "States":
        """The one state that the case itself gives."""
        return cls(
            load_p_mw=_column(case.load, "p_mw")[None],
            load_q_mvar=_column(case.load, "q_mvar")[None],
            sgen_p_mw=_column(case.sgen, "p_mw")[None],
            sgen_q_mvar=_column(case.sgen, "q_mvar")[None],
        )

    @property
    def size(self) -> int:
        return len(self.load_p_mw)


class Gains(NamedTuple):
    """In pu. The last axis runs over the units."""

    mp: np.ndarray
    nq: np.ndarray


class Solved(NamedTuple):
    """A row for each candidate in each state, with a candidate's states together."""

    steady: BatchResult
    flat: BatchResult  # the flow from a flat start, whose last unit is the slack
    step_v: np.ndarray  # |ΔV1| in pu: equation (10) of the 2022 paper
    step_f: np.ndarray  # |Δf| in pu: equation (9)
    seconds: float


@dataclass(frozen=True)
class DumpLoadModel:
    """Turns a search's candidates into designs, load flows and cases."""

    case: Case
    settings: DumpSettings
    states: States
    has_dump_load: bool = True  # else a candidate stands for its gain alone, and its P and Q must be 0
    solver: Callable[[Case], OperatingPoint] | None = None  # for the candidates' steady states; else the batch solver

    @cached_property
    def limits(self) -> tuple[Limit, ...]:
        return limits_of(self.case, self.settings)

    def problem(self, objectives: int) -> partial[Problem]:
        """The ranges of a candidate's columns, for a search with this many objectives."""
        settings = self.settings
        last_bus = len(self.case.bus) - 1
        lower = np.array([0, settings.min_dump_p_pu, settings.min_dump_q_pu, math.log10(settings.min_gain_pu)])
        upper = np.array([last_bus, settings.max_dump_p_pu, settings.max_dump_q_pu, math.log10(settings.max_gain_pu)])
        return partial(Problem, lower, upper, integers=(BUS,), objectives=objectives)

    def design(self, x: np.ndarray) -> Design:
        """The design that one candidate stands for."""
        gain_pu = float(self._gain(x[LOG_GAIN]))
        if not self.has_dump_load:
            return Design.gain_only(gain_pu)
        bus = self.case.bus[int(x[BUS])]
        return Design(bus.id, float(x[P]), float(x[Q]), gain_pu)

    def variables(self, design: Design) -> list[Variable]:
        """A design's continuous variables, each with its range."""
        settings = self.settings
        gain = Variable("gain", design.gain_pu, settings.min_gain_pu, settings.max_gain_pu, is_logarithmic=True)
        if design.bus is None:
            return [gain]
        p = Variable("P", design.p_pu, settings.min_dump_p_pu, settings.max_dump_p_pu)
        q = Variable("Q", design.q_pu, settings.min_dump_q_pu, settings.max_dump_q_pu)
        return [p, q, gain]

    def solve_candidates(self, x: np.ndarray) -> Solved:
        """The load flows of the candidates, which are the rows of ``x``, in every state."""
        gains = self._gains(self._gain(x[:, [LOG_GAIN]]))
        solved = self._solve(x[:, BUS].astype(int), x[:, P], x[:, Q], gains)
        if self.solver is None:
            return solved
        points = []
        seconds = 0.0
        for candidate in x:
            for state in range(self.states.size):
                case = unlimited(self.case_of(self.design(candidate), state))
                start = time.perf_counter()
                points.append(self.solver(case))
                seconds += time.perf_counter() - start
        return solved._replace(steady=batch_of(self.case, points), seconds=seconds)

    def solve(self, design: Design | None) -> Solved:
        """One design in every state, by the batch solver. ``None`` is the case as it stands, with its own gains."""
        if design is None:
            own_gains = Gains(self._units.mp[None], self._units.nq[None])
            return self._solve(np.zeros(1, int), np.zeros(1), np.zeros(1), own_gains)
        position = 0
        if design.bus is not None:
            position = list(self.case.vn_kv).index(design.bus)
        gains = self._gains(np.array([[design.gain_pu]]))
        return self._solve(np.array([position]), np.array([design.p_pu]), np.array([design.q_pu]), gains)

    def decisive_states(self, solved: Solved) -> list[int]:
        """Of one design: the first state, and each that comes nearest to a limit."""
        nearest = {limit.tightest(solved.steady).row for limit in self.limits}
        return sorted({0, *nearest})

    def case_of(self, design: Design | None, state: int = 0) -> Case:
        """The design in one state, as an ordinary case. ``None`` keeps the case's own gains."""
        states = self.states
        loads = _with_columns(self.case.load, p_mw=states.load_p_mw[state], q_mvar=states.load_q_mvar[state])
        sgens = _with_columns(self.case.sgen, p_mw=states.sgen_p_mw[state], q_mvar=states.sgen_q_mvar[state])
        case = replace(self.case, load=loads, sgen=sgens)
        if design is None:
            return case
        gains = self._gains(np.array(design.gain_pu))
        units = _with_columns(case.dg, mp_pu=gains.mp, nq_pu=gains.nq)
        title = case.title or case.name
        if design.bus is None:
            return replace(case, name=f"{case.name}-gain-only", title=f"{title}, with a new gain", dg=units)
        name = DUMP_LOAD
        for load in loads:
            if str(load.id).startswith(DUMP_LOAD):  # the case is itself a design, and ids must differ
                name += "'"
        dump = Load(id=name, bus=design.bus, p_mw=design.p_pu * case.base_mva, q_mvar=design.q_pu * case.base_mva)
        loads = (*loads, dump)
        return replace(case, name=f"{case.name}-design", title=f"{title}, with a dump load", load=loads, dg=units)

    def steady_point(self, label: str, case: Case, solved: Solved, state: int = 0) -> DesignPoint:
        """A design's steady state in one state, of which ``case`` is the case."""
        return DesignPoint(label, case, point_of(case, solved.steady, state), self.limits)

    def first_step_point(self, label: str, case: Case, solved: Solved, state: int = 0) -> DesignPoint:
        """The load flow behind a design's |ΔV1| and |Δf| in one state, of which ``case`` is the case."""
        flat = _flat_start_case(case, self._units)
        return DesignPoint(f"{label}, first step", flat, point_of(flat, solved.flat, state))

    @cached_property
    def _units(self) -> Units:
        return self.case.per_unit().dg

    @cached_property
    def _dump_load_everywhere(self) -> Case:
        """The case with an idle dump load at every bus, so that one batch holds any candidates."""
        idle = [Load(id=f"{DUMP_LOAD} {bus.id}", bus=bus.id) for bus in self.case.bus]
        return replace(self.case, load=(*self.case.load, *idle))

    @cached_property
    def _steady_case(self) -> Case:
        return unlimited(self._dump_load_everywhere)

    @cached_property
    def _flat_case(self) -> Case:
        return _flat_start_case(self._dump_load_everywhere, self._units)

    def _gain(self, logarithm: np.ndarray) -> np.ndarray:
        return np.clip(10**logarithm, self.settings.min_gain_pu, self.settings.max_gain_pu)

    def _gains(self, gain: np.ndarray) -> Gains:
        """Every unit takes the design's gain, but an infinite gain, which fixes an output, is kept."""
        mp = np.where(np.isinf(self._units.mp), np.inf, gain)
        nq = np.where(np.isinf(self._units.nq), np.inf, gain * self.settings.nq_per_mp)
        return Gains(mp, nq)

    def _solve(self, position: np.ndarray, p_pu: np.ndarray, q_pu: np.ndarray, gains: Gains) -> Solved:
        """Each argument has a row for each candidate."""
        base = self.case.base_mva
        states = self.states
        candidates = len(position)
        in_each_state = partial(np.repeat, repeats=states.size, axis=0)
        solve = partial(
            solve_batch,
            load_p_mw=self._loads_with_dump(states.load_p_mw, position, p_pu * base),
            load_q_mvar=self._loads_with_dump(states.load_q_mvar, position, q_pu * base),
            sgen_p_mw=np.tile(states.sgen_p_mw, (candidates, 1)),
            sgen_q_mvar=np.tile(states.sgen_q_mvar, (candidates, 1)),
        )
        slack_output = np.zeros(candidates)
        outputs = in_each_state(np.column_stack([_outputs_at_flat_start(self._units, gains) * base, slack_output]))

        start = time.perf_counter()
        steady = solve(self._steady_case, mp_pu=in_each_state(gains.mp), nq_pu=in_each_state(gains.nq), currents=True)
        flat = solve(self._flat_case, p0_mw=np.real(outputs), q0_mvar=np.imag(outputs))
        seconds = time.perf_counter() - start

        step_v = in_each_state(_combined(gains.nq)) * abs(flat.q_mvar[:, -1]) / base
        step_f = in_each_state(_combined(gains.mp)) * abs(flat.p_mw[:, -1]) / base
        return Solved(steady, flat, step_v, step_f, seconds)

    def _loads_with_dump(self, loads: np.ndarray, position: np.ndarray, size: np.ndarray) -> np.ndarray:
        """The load table of ``_dump_load_everywhere``, with a row for each candidate in each state."""
        states, own_loads = loads.shape
        candidates = len(position)
        table = np.zeros((candidates, states, own_loads + len(self.case.bus)))
        table[:, :, :own_loads] = loads
        table[np.arange(candidates), :, own_loads + position] = size[:, None]
        return table.reshape(candidates * states, -1)


@dataclass(frozen=True)
class DumpLoadTask:
    """The problem of Kreishan and Zobaa (2022), section III.B: equations (39) to (49)."""

    model: DumpLoadModel
    piece: int = 25

    @property
    def problem(self) -> partial[Problem]:
        return self.model.problem(len(OBJECTIVES))

    def score(self, x: np.ndarray) -> Scores:
        solved = self.model.solve_candidates(x)
        return Scores(self.objectives(solved), violation(self.model.limits, solved.steady, len(x)), solved.seconds)

    def objectives(self, solved: Solved) -> np.ndarray:
        """The ``OBJECTIVES``, with a row for each candidate."""
        flows = solved.steady
        base = self.model.case.base_mva
        return np.column_stack([solved.step_v, solved.step_f, flows.loss_mw / base, flows.loss_mvar / base])

    def figures(self, solved: Solved) -> list[float]:
        """One design's objectives, largest voltage error and steady frequency, as in Table III."""
        f_pu = solved.steady.f_hz[0] / self.model.case.f_hz
        return [*self.objectives(solved)[0], voltage_error(solved.steady)[0], f_pu]

    def measures(self, solved: Solved) -> dict[str, float]:
        """What one design is compared by: its objectives, and the steady voltage error that none of them holds."""
        measures: dict[str, float] = dict(zip(OBJECTIVES, self.objectives(solved)[0].tolist(), strict=True))
        measures["MVE (pu)"] = float(voltage_error(solved.steady)[0])
        return measures

    def state_name(self, state: int) -> str:
        """This problem has only one state."""
        return "steady state"


def voltage_error(flows: BatchResult) -> np.ndarray:
    """MVE, the largest distance of any bus from 1 pu."""
    return np.maximum(flows.vm_pu.max(axis=1) - 1, 1 - flows.vm_pu.min(axis=1))


def _flat_start_case(case: Case, units: Units) -> Case:
    """Each unit keeps the output that 1 pu and nominal frequency give it, and a slack takes up the rest."""
    gains = Gains(_column(case.dg, "mp_pu"), _column(case.dg, "nq_pu"))
    outputs = _outputs_at_flat_start(units, gains) * case.base_mva
    fixed = replace(case, dg=_with_columns(case.dg, p0_mw=np.real(outputs), q0_mvar=np.imag(outputs)))
    fixed = fixed.without_limits().with_rows("dg", mp_pu=math.inf, nq_pu=math.inf)
    slack = Dg(id="slack of the first step", bus=case.reference_bus, mp_pu=0.0, nq_pu=0.0)
    return replace(fixed, dg=(*fixed.dg, slack), q_droop_voltage="local")


def _outputs_at_flat_start(units: Units, gains: Gains) -> np.ndarray:
    # A gain of 0 names no output, so such a unit starts from its set point.
    mp = np.where(gains.mp > 0, gains.mp, np.inf)
    nq = np.where(gains.nq > 0, gains.nq, np.inf)
    return replace(units, mp=mp, nq=nq).power(np.ones(1), 1.0)


def _combined(gains: np.ndarray) -> np.ndarray:
    """The gain of all units acting as one: equations (26) and (27) of the 2023 paper."""
    with np.errstate(divide="ignore"):
        return 1 / (1 / gains).sum(axis=1)


def _column(rows: tuple[Any, ...], name: str) -> np.ndarray:
    return np.array([getattr(row, name) for row in rows], dtype=float)


def _with_columns(rows: tuple[Any, ...], **columns: np.ndarray) -> tuple[Any, ...]:
    """The rows of a case's table, with some columns replaced."""
    changed = []
    for k, row in enumerate(rows):
        cells = {name: float(values[k]) for name, values in columns.items()}
        changed.append(replace(row, **cells))
    return tuple(changed)
