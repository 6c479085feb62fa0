"""All that is worked out once for a case, and kept for as long as the case lives."""

import weakref
from dataclasses import dataclass

import numpy as np

from ...cases.model import Case
from .compiler import compiled_kernel
from .control import Control
from .network import Network
from .result import Tables
from .scenarios import Scenarios
from .work import Work


@dataclass(frozen=True)
class Plan:
    network: Network
    own: Scenarios
    control: Control

    def fill(self, out: Tables, given: Scenarios, tolerance: float, max_iterations: int) -> None:
        """Solve the scenarios into ``out``, on this thread and without the interpreter's lock."""
        if given.mp_pu is not self.own.mp_pu or given.nq_pu is not self.own.nq_pu:
            ill_posed = self.control.is_ill_posed(given.mp_pu, given.nq_pu)
            if ill_posed.any():
                given = given._replace(mp_pu=np.where(ill_posed[:, None], np.nan, given.mp_pu))  # NaN stops them
        compiled_kernel()(self.network, Work.of(self.network), given, out, float(tolerance), int(max_iterations))


# By identity: hashing a case takes far longer than solving it.
_PLANS: dict[int, Plan] = {}


def plan_for(case: Case) -> Plan:
    if (plan := _PLANS.get(id(case))) is None:
        pu = case.per_unit()
        plan = _PLANS[id(case)] = Plan(Network.of(pu), Scenarios.of(case), Control.of(pu.dg))
        weakref.finalize(case, _PLANS.pop, id(case), None)
    return plan
