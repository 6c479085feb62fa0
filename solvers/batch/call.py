"""``solve_batch``: checks its arguments and shares the scenarios among threads."""

from concurrent.futures import ThreadPoolExecutor

from numpy.typing import ArrayLike

from ...cases.readers.case_file import CaseLike, load_case
from .result import BatchResult, Tables
from .settings import MAX_ITERATIONS, TOLERANCE, check_settings

# Scenarios × nodes in one call of the kernel: a few milliseconds, so that threads end together and Ctrl-C is heard.
PART = 2**17
WHOLE_GROUPS = 32  # scenarios; a part is a multiple of this, and so of the kernel's lanes


def solve_batch(
    case: CaseLike,
    *,
    load_p_mw: ArrayLike | None = None,
    load_q_mvar: ArrayLike | None = None,
    sgen_p_mw: ArrayLike | None = None,
    sgen_q_mvar: ArrayLike | None = None,
    mp_pu: ArrayLike | None = None,
    nq_pu: ArrayLike | None = None,
    p0_mw: ArrayLike | None = None,
    q0_mvar: ArrayLike | None = None,
    v0_pu: ArrayLike | None = None,
    f0_hz: ArrayLike | None = None,
    currents: bool = False,
    threads: int = 1,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> BatchResult:
    """The load flow of a balanced case in many scenarios.

    Each array is scenarios × the rows of the case's ``load``, ``sgen`` or ``dg`` table. A single row serves
    every scenario, and ``None`` keeps the case's values.

    Args:
        case: A case, its file or its built-in name. Pass the same ``Case`` each time: its preparation is kept.
        load_p_mw: The loads' nominal P. A load that depends on voltage or frequency keeps its law.
        load_q_mvar: The loads' nominal Q.
        sgen_p_mw: The static generators' P.
        sgen_q_mvar: The static generators' Q.
        mp_pu: The units' frequency gains, which may be 0 or infinite.
        nq_pu: The units' voltage gains, likewise.
        p0_mw: The units' P set points.
        q0_mvar: The units' Q set points.
        v0_pu: The units' voltage set points.
        f0_hz: The units' frequency set points.
        currents: Whether to return the lines' currents too.
        threads: How many threads share the scenarios. The results do not depend on it.
        tolerance: A scenario has converged once its steps show an error below this, in pu.
        max_iterations: A scenario that has no solution runs to this limit.

    Returns:
        One row of results for each scenario. One that holds a NaN, is ill posed or has no solution is marked as
        not converged, and has no effect on the others. So is one that reaches a far root of the equations: the
        frequency or a voltage is over 0.5 pu from nominal or, with every P or every Q at a limit, the frequency is
        over 0.1 pu or a voltage over 0.2 pu from it.

    Raises:
        InputError: An array has the wrong shape, a gain is negative, a set point of voltage or frequency is not
            positive, or a setting is out of range. Every such problem is told at once.
        Unsupported: The case is three-phase, or has an impedance so small that it is lost in rounding.
    """
    from .compiler import compiled_kernel  # these import numba, which most commands never need
    from .plan import plan_for

    check_settings(tolerance, max_iterations=max_iterations, threads=threads)
    plan = plan_for(load_case(case))
    arrays = {
        "load_p_mw": load_p_mw,
        "load_q_mvar": load_q_mvar,
        "sgen_p_mw": sgen_p_mw,
        "sgen_q_mvar": sgen_q_mvar,
        "mp_pu": mp_pu,
        "nq_pu": nq_pu,
        "p0_mw": p0_mw,
        "q0_mvar": q0_mvar,
        "v0_pu": v0_pu,
        "f0_hz": f0_hz,
    }
    given = plan.own.replaced({name: array for name, array in arrays.items() if array is not None})
    out = Tables.empty(plan.network, given.size, currents)

    def solve(rows: slice) -> None:
        plan.fill(out.part(rows), given.part(rows), tolerance, max_iterations)

    parts = _parts(given.size, len(plan.network.node), threads)
    if threads == 1 or len(parts) < 2:
        for rows in parts:
            solve(rows)
    else:
        compiled_kernel()  # or every thread would compile it
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(solve, parts))
    return out.result(currents)


def _parts(count: int, nodes: int, threads: int) -> list[slice]:
    rounds = count * nodes // (PART * threads) + 1  # each thread gets as many parts, or one would wait for another
    size = WHOLE_GROUPS * (count // (rounds * threads) // WHOLE_GROUPS + 1)
    return [slice(first, first + size) for first in range(0, count, size)]
