"""Wrong data that is no named cause. An early stop is named only when none of these explains the result."""

from dataclasses import replace
from functools import partial

from ...cases.model import Case
from .known_mistakes import KnownMistake, times


def _loads_shifted(step: int, case: Case, _: float) -> Case:
    buses = [load.bus for load in case.load]
    if case.phases == 3:  # the next bus may lack the load's phases
        return case
    return replace(case, load=tuple(replace(x, bus=buses[(k + step) % len(buses)]) for k, x in enumerate(case.load)))


def _gains_reversed(case: Case, _: float) -> Case:
    pairs = zip(case.dg, case.dg[::-1], strict=True)
    return replace(case, dg=tuple(replace(x, mp_pu=y.mp_pu, nq_pu=y.nq_pu) for x, y in pairs))


def _without_shunts(case: Case, _: float) -> Case:
    return replace(case, shunt=()).with_rows("line", c_nf=0.0)


DECOYS = [
    KnownMistake("", "", change, is_scaled=True)
    for change in (
        times("line", "r_ohm"),
        times("line", "x_ohm"),
        times("load", "p_mw"),
        times("load", "q_mvar"),
        times("dg", "mp_pu"),
        times("dg", "nq_pu"),
        times("dg", "v0_pu"),
        times("dg", "p0_mw"),
        times("dg", "q0_mvar"),
        times("dg", "r_ohm", "x_ohm"),
        times("impedance_load", "r_ohm"),
        times("impedance_load", "x_ohm"),
        times("sgen", "p_mw", "q_mvar"),
        times("shunt", "p_mw", "q_mvar"),
        times("line", "c_nf"),
        Case.scaled,
    )
]
DECOYS += [
    KnownMistake("", "", lambda case, _, table=table, columns=columns: case.with_rows(table, **columns))
    for table, columns in (
        *(("dg", {"law": law}) for law in ("inductive", "resistive", "complex")),
        ("dg", {"mp_pu": lambda x: x.nq_pu, "nq_pu": lambda x: x.mp_pu}),
        ("dg", {"r_ohm": 0.0, "x_ohm": 0.0}),
        ("line", {"r_ohm": lambda x: x.x_ohm, "x_ohm": lambda x: x.r_ohm}),
        ("line", {"x_ohm": lambda x: -x.x_ohm}),
        *(("load", {"alpha": exponent, "beta": exponent}) for exponent in (1.0, 2.0)),
        ("load", {"q_mvar": lambda x: -x.q_mvar}),
        ("load", {"alpha": lambda x: x.beta, "beta": lambda x: x.alpha}),
        ("load", {"kpf": lambda x: x.kqf, "kqf": lambda x: x.kpf}),
        ("shunt", {"q_mvar": lambda x: -x.q_mvar}),
        ("sgen", {"p_mw": lambda x: -x.p_mw, "q_mvar": lambda x: -x.q_mvar}),
    )
]
DECOYS += [KnownMistake("", "", partial(_loads_shifted, step)) for step in (1, -1)]
DECOYS += [KnownMistake("", "", change) for change in (_gains_reversed, _without_shunts)]
