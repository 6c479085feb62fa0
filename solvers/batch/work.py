"""The kernel's memory: the state of one group of scenarios. Its size does not depend on how many there are."""

from typing import Any, NamedTuple

from .lanes import reserve
from .network import Network


class Work(NamedTuple):
    """A voltage changes by ΔV = V·(u + jθ). A 2×2 block of the Jacobian is two complex columns, by u and by θ."""

    # For each node:
    v: Any
    fixed: Any  # constant-power loads less sgens
    mismatch: Any  # the P + jQ that is lacking; the elimination turns it into the step u + jθ
    by_w: Any
    recorded: Any  # the whole mismatch, if it is to be reported
    current: Any  # the mismatch of a chord step, which ``prediction`` turns into the step ΔV
    # For each block:
    by_u: Any
    by_angle: Any
    # For each dependent load:
    nominal: Any
    # For each unit:
    mp: Any
    nq: Any
    w0: Any
    v0: Any
    # For each output (P, then Q, of each unit), whose law is s = s0 + per_w (w0 − w) + per_v (v0 − V):
    s: Any
    s0: Any
    per_w: Any
    per_v: Any
    has_zero_gain: Any  # 1 if so, and then s itself takes the place of s0
    by_law: Any  # the law's value
    fall_by_w: Any  # how fast that falls with the frequency
    fall_by_u: Any  # and with the voltage that the unit reads
    held: Any  # +1 at the maximum, −1 at the minimum, 0 if free
    wanted: Any  # what ``held`` is about to become

    @classmethod
    def of(cls, net: Network) -> "Work":
        nodes = len(net.node)
        blocks = nodes + 2 * len(net.link)
        units = len(net.unit)
        outputs = len(net.output)
        return cls(
            v=reserve(nodes, complex),
            fixed=reserve(nodes, complex),
            mismatch=reserve(nodes, complex),
            by_w=reserve(nodes, complex),
            recorded=reserve(nodes, complex),
            current=reserve(nodes, complex),
            by_u=reserve(blocks, complex),
            by_angle=reserve(blocks, complex),
            nominal=reserve(len(net.dependent_load), complex),
            mp=reserve(units),
            nq=reserve(units),
            w0=reserve(units),
            v0=reserve(units),
            s=reserve(outputs),
            s0=reserve(outputs),
            per_w=reserve(outputs),
            per_v=reserve(outputs),
            has_zero_gain=reserve(outputs),
            by_law=reserve(outputs),
            fall_by_w=reserve(outputs),
            fall_by_u=reserve(outputs),
            held=reserve(outputs),
            wanted=reserve(outputs),
        )
