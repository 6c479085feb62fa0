"""All that is worked out once for a case, and kept for as long as the case lives."""

import weakref
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...cases.errors import Unsupported
from ...cases.features import FEATURES, features
from ...cases.model import Case
from .base_case import with_base_case
from .compiler import compiled_kernel
from .control import Control
from .network import Network
from .result import Tables
from .scenarios import Scenarios
from .settings import SUPPORTS
from .work import Work

ITERATIONS_FROM_BASE = 6  # a scenario that needs more from the base case's solution begins again from a flat start


@dataclass(frozen=True)
class Plan:
    network: Network
    own: Scenarios  # the case's own values
    control: Control

    @cached_property
    def network_with_base_case(self) -> Network:
        return with_base_case(self.network, self.own)

    def fill(self, out: Tables, given: Scenarios, tolerance: float, max_iterations: int) -> None:
        """Solve the scenarios into ``out``, on this thread. The kernel runs without the interpreter's lock."""
        has_own_gains = given.mp_pu is self.own.mp_pu and given.nq_pu is self.own.nq_pu
        is_base_case = all(array is own for array, own in zip(given, self.own, strict=True))
        if not has_own_gains:
            given = self._with_ill_posed_stopped(given)
        # The base case's Jacobian serves only scenarios with the same gains.
        if not has_own_gains or is_base_case or len(self.network_with_base_case.base_node) == 0:
            _run_kernel(self.network, given, out, tolerance, max_iterations)
            return
        _run_kernel(self.network_with_base_case, given, out, tolerance, min(max_iterations, ITERATIONS_FROM_BASE))
        unsolved = np.flatnonzero(np.isnan(out.column("f_hz")))
        if len(unsolved) > 0:
            again = out.part(unsolved)  # a copy
            _run_kernel(self.network, given.part(unsolved), again, tolerance, max_iterations)
            for table, rows in zip(out, again, strict=True):
                table[unsolved] = rows

    def _with_ill_posed_stopped(self, given: Scenarios) -> Scenarios:
        """A gain of NaN stops a scenario at once."""
        is_ill_posed = self.control.is_ill_posed(given.mp_pu, given.nq_pu)
        if not is_ill_posed.any():
            return given
        return given._replace(mp_pu=np.where(is_ill_posed[:, None], np.nan, given.mp_pu))


def _run_kernel(network: Network, given: Scenarios, out: Tables, tolerance: float, max_iterations: int) -> None:
    compiled_kernel()(network, Work.of(network), given, out, float(tolerance), int(max_iterations))


# By identity: hashing a case takes far longer than solving it.
_PLANS: dict[int, Plan] = {}


def plan_for(case: Case) -> Plan:
    """The plan of a case, made on first use.

    Raises:
        Unsupported: The case has something that the kernel does not model.
    """
    if id(case) not in _PLANS:
        pu = case.per_unit()
        _check_features(case)
        _PLANS[id(case)] = Plan(Network.of(pu), Scenarios.of(case), Control.of(pu.dg))
        weakref.finalize(case, _PLANS.pop, id(case), None)
    return _PLANS[id(case)]


def _check_features(case: Case) -> None:
    """A feature that is added to the model is refused here until the kernel names it, so that none is ignored."""
    unknown = [name for name in features(case) if FEATURES[name].is_opt_in and name not in SUPPORTS]
    if unknown:
        raise Unsupported(f"does not support {'; '.join(FEATURES[name].meaning for name in unknown)}")
