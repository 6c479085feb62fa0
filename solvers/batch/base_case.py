"""The base case's solution and the factors of its Jacobian, from which ``prediction`` starts each scenario."""

import numpy as np

from .compiler import compiled_kernel
from .network import BASE_LINK, BASE_NODE, Network
from .result import Tables
from .scenarios import Scenarios
from .settings import MAX_ITERATIONS, TOLERANCE
from .work import Work

# A base case further than this from nominal, in pu, may be near its nose, and a start there may lead to a lower root.
NEAR_NOMINAL = 0.2


def with_base_case(net: Network, own: Scenarios) -> Network:
    """The network with its ``base_`` fields filled in, or as it is if its scenarios must keep the flat start.

    They must if a unit has a gain of zero or a virtual impedance, which ``prediction`` does not model; if the case
    itself has no solution near nominal; or if every P or every Q is at a limit there, so that no droop acts.
    """
    if not (own.mp_pu.all() and own.nq_pu.all()) or net.unit["virtual_impedance"].any():
        return net
    out = Tables.empty(net, 1, state=True)
    without_shortcut = net._replace(laterals=0)  # the shortcut for laterals keeps no factors
    compiled_kernel()(without_shortcut, Work.of(net), own, out, TOLERANCE, MAX_ITERATIONS)
    w = float(out.column("f_hz")[0]) / net.f_hz
    if not (abs(out.vm_pu - 1).max() < NEAR_NOMINAL and abs(w - 1) < NEAR_NOMINAL):
        return net
    held, factors = np.split(out.state[0], [len(net.output)])
    if held[0::2].all() or held[1::2].all():
        return net
    base_node, base_link = _chord_factors(net, factors.view(complex))
    return net._replace(base_w=w, base_node=base_node, base_link=base_link, base_held=held.copy())


def _chord_factors(net: Network, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the factors that ``elimination`` leaves, those that turn a mismatch of current into a step of voltage."""
    nodes = len(net.node)
    v, by_w, columns = np.split(factors, [nodes, 2 * nodes])
    columns = columns.reshape(-1, 2)
    columns[nodes - 1, 1] = by_w[-1]  # the root's angle is fixed, and the frequency takes its place
    blocks = _matrices(columns)
    pivot = blocks[:nodes]
    upper = blocks[nodes::2]
    lower = blocks[nodes + 1 :: 2]
    earlier = np.repeat(np.arange(nodes), net.node["links"])
    later = net.link

    # The kernel's rows are multiplied by the node's voltage, and its unknowns are divided by it. This undoes both.
    times_v = _matrices(np.column_stack([v, 1j * v]))
    over_v = _matrices(np.column_stack([1 / v, 1j / v]))
    solved_row = np.linalg.solve(pivot, times_v)
    to_step = times_v.copy()
    to_step[-1] = np.eye(2)  # the root's unknowns stay u and the frequency

    base_node = np.empty(nodes, BASE_NODE)
    base_node["v"] = v
    base_node["by_w"] = v * by_w
    base_node["inverse"] = _columns(-to_step @ solved_row)
    base_link = np.empty(len(later), BASE_LINK)
    base_link["earlier"] = earlier
    base_link["later"] = later
    base_link["upper"] = _columns(times_v[earlier] @ upper @ over_v[later])
    base_link["lower"] = _columns(over_v[later] @ lower @ solved_row[earlier])
    return base_node, base_link


def _matrices(columns: np.ndarray) -> np.ndarray:
    """Real 2×2 matrices, from pairs of complex columns."""
    return np.stack([np.real(columns), np.imag(columns)], axis=1)


def _columns(matrices: np.ndarray) -> np.ndarray:
    return matrices[:, 0] + 1j * matrices[:, 1]
