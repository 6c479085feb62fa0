"""The kernel's memory: the state of one group of scenarios. Its size does not depend on how many there are."""

from typing import Any, NamedTuple

from .lanes import reserve
from .network import Network


class Work(NamedTuple):
    """A voltage changes by ΔV = V·(u + jθ). A 2×2 block of the Jacobian is two complex columns, by u and by θ."""

    # Complex, for each node:
    v: Any
    fixed: Any  # constant-power loads less sgens
    mismatch: Any  # the P + jQ that is lacking; the elimination turns it into the step u + jθ
    by_w: Any
    # for each block:
    by_u: Any
    by_angle: Any
    # for each dependent load:
    nominal: Any
    # Real, for each output (P, then Q, of each unit), whose law is s = s0 + per_w (w0 − w) + per_v (v0 − vm):
    s: Any
    s0: Any
    per_w: Any
    w0: Any
    per_v: Any
    v0: Any
    vm: Any
    memory: Any  # 1 for a gain of zero, where s itself takes the place of s0
    wish: Any  # the law's value
    held: Any  # +1 at the maximum, −1 at the minimum, 0 if free
    wanted: Any  # what ``held`` is about to become

    @classmethod
    def of(cls, net: Network) -> "Work":
        nodes, blocks = len(net.node), len(net.node) + 2 * len(net.link)
        sizes = nodes, nodes, nodes, nodes, blocks, blocks, len(net.dependent_load)
        complexes = [reserve(size, complex) for size in sizes]
        return cls(*complexes, *(reserve(len(net.output)) for _ in cls._fields[len(sizes) :]))
