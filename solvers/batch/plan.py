"""All that is worked out once for a case, and kept for as long as the case lives."""

import weakref
from dataclasses import dataclass

import numpy as np

from ...cases.errors import Unsupported
from ...cases.features import FEATURES, features
from ...cases.model import Case
from .compiler import compiled_kernel
from .control import Control
from .network import Network
from .result import Tables
from .scenarios import Scenarios
from .settings import SUPPORTS
from .work import Work


@dataclass(frozen=True)
class Plan:
    network: Network
    own: Scenarios  # the case's own values
    control: Control

    def fill(self, out: Tables, given: Scenarios, tolerance: float, max_iterations: int) -> None:
        """Solve the scenarios into ``out``, on this thread and without the interpreter's lock."""
        if given.mp_pu is not self.own.mp_pu or given.nq_pu is not self.own.nq_pu:
            is_ill_posed = self.control.is_ill_posed(given.mp_pu, given.nq_pu)
            if is_ill_posed.any():
                given = given._replace(mp_pu=np.where(is_ill_posed[:, None], np.nan, given.mp_pu))  # NaN stops them
        compiled_kernel()(self.network, Work.of(self.network), given, out, float(tolerance), int(max_iterations))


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
