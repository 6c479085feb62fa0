"""The model that both dump-load studies search: one dump load, and one droop gain for all the units."""

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ....cases.model import Case, Dg, Id, Load
from ....cases.per_unit import Units
from ....solvers.batch import BatchResult, solve_batch
from ....solvers.optimisers.problem import Problem
from ..confirm import Finding, point_of
from ..limits import Band, Limit, limits_of, unlimited
from ..settings import NonNegative, Positive

DUMP_LOAD = "dump load"  # its id in a design


class DumpSettings(Band):
    min_gain_pu: Positive
    max_gain_pu: Positive
    nq_per_mp: Positive
    min_dump_p_pu: NonNegative
    max_dump_p_pu: NonNegative
    min_dump_q_pu: NonNegative
    max_dump_q_pu: NonNegative


class Design(NamedTuple):
    bus: Id
    p_pu: float
    q_pu: float
    gain_pu: float

    @classmethod
    def printed(cls, entry: dict[str, Any]) -> "Design":
        return cls(entry["bus"], *map(float, entry["p_q_gain"]))


class States(NamedTuple):
    """The conditions that a design must meet. Each array is states × the rows of its table."""

    load_p_mw: np.ndarray
    load_q_mvar: np.ndarray
    sgen_p_mw: np.ndarray
    sgen_q_mvar: np.ndarray

    @classmethod
    def of(cls, case: Case) -> "States":
        """The one state that the case itself gives."""
        columns = ((table, name) for table in (case.load, case.sgen) for name in ("p_mw", "q_mvar"))
        return cls(*(np.array([[getattr(row, name) for row in table]], float) for table, name in columns))

    @property
    def size(self) -> int:
        return len(self.load_p_mw)


class Solved(NamedTuple):
    """A row for each candidate in each state, with a candidate's states together."""

    steady: BatchResult
    flat: BatchResult  # the flow from a flat start, whose last unit is the slack
    step_v: np.ndarray  # |ΔV1| and |Δf| in pu: equations (10) and (9) of the 2022 paper
    step_f: np.ndarray
    seconds: float


@dataclass(frozen=True)
class Dumping:
    """A candidate is the bus's position, P and Q in pu, and the logarithm of the gain."""

    case: Case
    settings: DumpSettings
    states: States

    @cached_property
    def limits(self) -> tuple[Limit, ...]:
        return limits_of(self.case, self.settings)

    def problem(self, objectives: int) -> partial[Problem]:
        s = self.settings
        lower = np.array([0, s.min_dump_p_pu, s.min_dump_q_pu, math.log10(s.min_gain_pu)])
        upper = np.array([len(self.case.bus) - 1, s.max_dump_p_pu, s.max_dump_q_pu, math.log10(s.max_gain_pu)])
        return partial(Problem, lower, upper, integers=(0,), objectives=objectives)

    def design(self, x: np.ndarray) -> Design:
        return Design(self.case.bus[int(x[0])].id, float(x[1]), float(x[2]), float(self._gain(x[3])))

    def solve_candidates(self, x: np.ndarray) -> Solved:
        return self._solve(x[:, 0].astype(int), x[:, 1:3], *self._gains(self._gain(x[:, 3:])))

    def solve(self, design: Design | None) -> Solved:
        """``None`` is the case as it stands, with its own gains."""
        if design is None:
            return self._solve(np.zeros(1, int), np.zeros((1, 2)), self._units.mp[None], self._units.nq[None])
        position = np.array([list(self.case.vn_kv).index(design.bus)])
        return self._solve(position, np.array([[design.p_pu, design.q_pu]]), *self._gains(np.array([[design.gain_pu]])))

    def case_of(self, design: Design, state: int = 0) -> Case:
        """The design in one state, as an ordinary case."""
        case, (load_p, load_q, sgen_p, sgen_q) = self.case, (array[state] for array in self.states)
        name = DUMP_LOAD + "'" * sum(str(load.id).startswith(DUMP_LOAD) for load in case.load)
        dump = Load(id=name, bus=design.bus, p_mw=design.p_pu * case.base_mva, q_mvar=design.q_pu * case.base_mva)
        mp, nq = self._gains(np.array(design.gain_pu))
        return replace(
            case,
            name=f"{case.name}-design",
            title=f"{case.title or case.name}, with a dump load",
            load=(*_with(case.load, p_mw=load_p, q_mvar=load_q), dump),
            sgen=_with(case.sgen, p_mw=sgen_p, q_mvar=sgen_q),
            dg=_with(case.dg, mp_pu=mp, nq_pu=nq),
        )

    def findings(self, label: str, case: Case, solved: Solved, state: int = 0) -> tuple[Finding, Finding]:
        """The two load flows behind a design's figures in one state, of which ``case`` is the case."""
        flat = _flat_start_case(case, self._units)
        return (
            Finding(label, case, point_of(case, solved.steady, state), self.limits),
            Finding(f"{label}, first step", flat, point_of(flat, solved.flat, state)),
        )

    @cached_property
    def _units(self) -> Units:
        return self.case.per_unit().dg

    @cached_property
    def _wired(self) -> tuple[Case, Case]:
        """For the steady and the flat flow: an idle dump load at every bus, so that one batch holds any candidates."""
        idle = (Load(id=f"{DUMP_LOAD} {bus.id}", bus=bus.id) for bus in self.case.bus)
        case = replace(self.case, load=(*self.case.load, *idle))
        return unlimited(case), _flat_start_case(case, self._units)

    def _gain(self, logarithm: np.ndarray) -> np.ndarray:
        return np.clip(10**logarithm, self.settings.min_gain_pu, self.settings.max_gain_pu)

    def _gains(self, gain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mp, nq = self._units.mp, self._units.nq
        return np.where(np.isinf(mp), mp, gain), np.where(np.isinf(nq), nq, gain * self.settings.nq_per_mp)

    def _solve(self, position: np.ndarray, size_pu: np.ndarray, mp: np.ndarray, nq: np.ndarray) -> Solved:
        base, states = self.case.base_mva, self.states
        each_state = partial(np.repeat, repeats=states.size, axis=0)
        given: dict[str, Any] = {
            "load_p_mw": self._with_dump(states.load_p_mw, position, size_pu[:, 0] * base),
            "load_q_mvar": self._with_dump(states.load_q_mvar, position, size_pu[:, 1] * base),
            "sgen_p_mw": np.tile(states.sgen_p_mw, (len(position), 1)),
            "sgen_q_mvar": np.tile(states.sgen_q_mvar, (len(position), 1)),
        }
        outputs = each_state(np.column_stack([_at_flat_start(self._units, mp, nq) * base, np.zeros(len(mp))]))
        start = time.perf_counter()
        steady = solve_batch(self._wired[0], **given, mp_pu=each_state(mp), nq_pu=each_state(nq), currents=True)
        flat = solve_batch(self._wired[1], **given, p0_mw=np.real(outputs), q0_mvar=np.imag(outputs))
        seconds = time.perf_counter() - start
        step_v = each_state(_combined(nq)) * abs(flat.q_mvar[:, -1]) / base
        return Solved(steady, flat, step_v, each_state(_combined(mp)) * abs(flat.p_mw[:, -1]) / base, seconds)

    def _with_dump(self, loads: np.ndarray, position: np.ndarray, size: np.ndarray) -> np.ndarray:
        states, count = loads.shape
        table = np.zeros((len(position), states, count + len(self.case.bus)))
        table[:, :, :count] = loads
        table[np.arange(len(position)), :, count + position] = size[:, None]
        return table.reshape(-1, table.shape[2])


def voltage_error(flows: BatchResult) -> np.ndarray:
    """MVE, the largest distance of any bus from 1 pu."""
    return np.maximum(flows.vm_pu.max(axis=1) - 1, 1 - flows.vm_pu.min(axis=1))


def _flat_start_case(case: Case, units: Units) -> Case:
    """Each unit keeps the output that 1 pu and nominal frequency give it, and a slack takes up the rest."""
    mp, nq = (np.array([getattr(unit, gain) for unit in case.dg]) for gain in ("mp_pu", "nq_pu"))
    outputs = _at_flat_start(units, mp, nq) * case.base_mva
    fixed = replace(case, dg=_with(case.dg, p0_mw=np.real(outputs), q0_mvar=np.imag(outputs)))
    fixed = fixed.without_limits().with_rows("dg", mp_pu=math.inf, nq_pu=math.inf)
    slack = Dg(id="slack of the first step", bus=case.reference_bus, mp_pu=0.0, nq_pu=0.0)
    return replace(fixed, dg=(*fixed.dg, slack), q_droop_voltage="local")


def _at_flat_start(units: Units, mp: np.ndarray, nq: np.ndarray) -> np.ndarray:
    # A gain of 0 names no output, so such a unit starts from its set point.
    return replace(units, mp=np.where(mp > 0, mp, np.inf), nq=np.where(nq > 0, nq, np.inf)).power(np.ones(1), 1.0)


def _combined(gains: np.ndarray) -> np.ndarray:
    """The gain of all units acting as one: equations (26) and (27) of the 2023 paper."""
    with np.errstate(divide="ignore"):
        return 1 / (1 / gains).sum(axis=1)


def _with(rows: tuple[Any, ...], **columns: np.ndarray) -> tuple[Any, ...]:
    return tuple(replace(row, **{name: float(x[k]) for name, x in columns.items()}) for k, row in enumerate(rows))
