"""Runs a search's load flows on a solver that the user names, one case at a time, as the 2022 paper does."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from ....cases.errors import InputError
from ....cases.model import Case, VoltageModel
from ....cases.point import OperatingPoint, not_converged
from ....solvers.registry import is_built_in, solve
from ...comparison.compare import align
from ...execution.sandbox import Sandbox
from ...execution.solver_spec import SolverSpec

CaseSolver = Callable[[Case], OperatingPoint]


def models_solved(spec: SolverSpec, case: Case, models: Sequence[VoltageModel]) -> list[VoltageModel]:
    """Those of the voltage models under which a solver takes the case.

    Raises:
        InputError: If there is none.
    """
    solved: list[VoltageModel] = []
    reasons = []
    for model in models:
        reason = spec.refusal(case.with_model(model))
        if not reason and spec.model not in (None, model):
            reason = f"solves only the {spec.model} voltage model"
        if reason:
            reasons.append(f"solver {spec.name} cannot search {case.name} under the {model} model: it {reason}")
        else:
            solved.append(model)
    if not solved:
        raise InputError(*reasons)
    return solved


@contextmanager
def opened(name: str, spec: SolverSpec, case: Case) -> Iterator[CaseSolver]:
    """A solver as a function of a case. A user's runs in one sandbox, which lasts as long as the ``with`` block.

    Args:
        name: As ``--solver`` gives it.
        spec: What it declares.
        case: One that it must take. It need not converge on it.

    Raises:
        InputError: If the solver breaks on the case, or declines it, or gives less than a search needs.
    """
    if is_built_in(name):
        solver = partial(solve, solver=name)
        _check_answer(spec, case, solver(case))
        yield solver
        return
    with spec.sandbox() as sandbox:
        attempt = sandbox.solve(case)
        if attempt.point is None:
            raise InputError(f"solver {name} fails on {case.name}: {attempt.message}")
        _check_answer(spec, case, attempt.point)
        yield partial(_solve_in_sandbox, name, sandbox)


def _check_answer(spec: SolverSpec, case: Case, point: OperatingPoint) -> None:
    if point.status == "unsupported":
        raise InputError(f"solver {spec.name} declines {case.name}: {point.message}")
    if point.converged and not _is_whole(case, align(case, point).point):
        raise InputError(
            f"solver {spec.name}: a search needs the frequency, every voltage, angle and output, and both losses"
        )


def _solve_in_sandbox(name: str, sandbox: Sandbox, case: Case) -> OperatingPoint:
    """An error costs one candidate. A timeout ends the study, since thousands more may follow."""
    attempt = sandbox.solve(case)
    if attempt.point is None and attempt.failure == "timeout":
        raise InputError(f"solver {name} hangs on a candidate: {attempt.message}")
    if attempt.point is None or not attempt.point.converged:
        return not_converged(attempt.message)
    point = align(case, attempt.point).point
    if not _is_whole(case, point):
        return not_converged("the result is not whole")
    return point


def _is_whole(case: Case, point: OperatingPoint) -> bool:
    if not len(point.vm_pu) == len(point.va_degree) == len(case.bus):
        return False
    if not len(point.p_mw) == len(point.q_mvar) == len(case.dg):
        return False
    values = [point.f_hz, point.loss_mw, point.loss_mvar, *point.vm_pu, *point.va_degree, *point.p_mw, *point.q_mvar]
    return all(value is not None and math.isfinite(value) for value in values)
