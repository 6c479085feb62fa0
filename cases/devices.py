"""The rows that stand at one bus: loads, static generators, shunts and droop units."""

import math
from dataclasses import dataclass

from .column_types import Connection, Id, Law, NonNegative, Percent, Phases, Positive

INNER_LOOP_COLUMNS = ("lf_mh", "rf_ohm", "cf_uf", "kpv", "kiv", "kpc", "kic", "feedforward")  # all or none
DYNAMICS_COLUMNS = ("wc_rad_s", *INNER_LOOP_COLUMNS)  # of a unit; they do not bear on the steady state


@dataclass(frozen=True, slots=True, kw_only=True)
class Device:
    """Something connected at one bus. Its power is the total over its ``legs``."""

    id: Id
    bus: Id
    phases: Phases = "abc"
    connection: Connection = "wye"

    @property
    def legs(self) -> tuple[str, ...]:
        """In three phases, what each equal part lies across: a phase and neutral, or two phases."""
        if self.connection == "wye":
            return tuple(self.phases)
        if len(self.phases) == 3:
            return ("ab", "bc", "ca")
        return (self.phases,)


@dataclass(frozen=True, slots=True, kw_only=True)
class Load(Device):
    """P = p_mw (z V² + i V + (1 − z − i) V^alpha)(1 + kpf (w − 1)), and Q likewise with beta and kqf."""

    p_mw: float = 0.0
    q_mvar: float = 0.0
    alpha: float = 0.0
    beta: float = 0.0
    kpf: float = 0.0
    kqf: float = 0.0
    const_z_p_percent: Percent = 0.0
    const_i_p_percent: Percent = 0.0
    const_z_q_percent: Percent = 0.0
    const_i_q_percent: Percent = 0.0

    @property
    def is_constant_power(self) -> bool:
        shares = (self.const_z_p_percent, self.const_i_p_percent, self.const_z_q_percent, self.const_i_q_percent)
        return not (self.alpha or self.beta or self.kpf or self.kqf or any(shares))

    @property
    def is_constant_impedance(self) -> bool:
        def goes_with_v_squared(power: float, z_percent: float, i_percent: float, exponent: float) -> bool:
            return power == 0 or (i_percent == 0 and (z_percent == 100 or exponent == 2))

        p_does = goes_with_v_squared(self.p_mw, self.const_z_p_percent, self.const_i_p_percent, self.alpha)
        q_does = goes_with_v_squared(self.q_mvar, self.const_z_q_percent, self.const_i_q_percent, self.beta)
        return p_does and q_does


@dataclass(frozen=True, slots=True, kw_only=True)
class ImpedanceLoad(Device):
    """R and L in series, in each leg."""

    r_ohm: NonNegative
    x_ohm: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Sgen(Device):
    """Generation at constant power."""

    p_mw: float = 0.0
    q_mvar: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Shunt(Device):
    """A fixed admittance, given by what it draws at nominal voltage: a capacitor has negative Q."""

    p_mw: float = 0.0
    q_mvar: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Dg:
    """A droop unit. The gains are per unit on the case's ``base_mva``; ``f0_hz`` defaults to nominal.

    Attributes:
        r_ohm, x_ohm: The coupling impedance, a real one between the unit's terminal and its bus.
        rv_ohm, xv_ohm: The virtual impedance. The law reads |U + (rv + j xv) I|, with the terminal's U and I.
        sense_bus: The bus whose voltage the law reads, in place of the terminal's.
        connection: In three phases, "wye" is earthed, and "delta" has three wires and no zero-sequence current.
        wc_rad_s: For dynamics only: the cut-off of the power filter.
        lf_mh, rf_ohm, cf_uf, kpv, kiv, kpc, kic, feedforward: For dynamics only: the LC filter and inner loops.
    """

    id: Id
    bus: Id
    mp_pu: NonNegative
    nq_pu: NonNegative
    law: Law = "inductive"
    p0_mw: float = 0.0
    q0_mvar: float = 0.0
    v0_pu: Positive = 1.0
    f0_hz: Positive | None = None
    min_p_mw: float = -math.inf
    max_p_mw: float = math.inf
    min_q_mvar: float = -math.inf
    max_q_mvar: float = math.inf
    r_ohm: NonNegative = 0.0
    x_ohm: NonNegative = 0.0
    rv_ohm: float = 0.0
    xv_ohm: float = 0.0
    sense_bus: Id | None = None
    connection: Connection = "wye"
    wc_rad_s: Positive = 31.41
    lf_mh: Positive | None = None
    rf_ohm: NonNegative | None = None
    cf_uf: Positive | None = None
    kpv: NonNegative | None = None
    kiv: NonNegative | None = None
    kpc: NonNegative | None = None
    kic: NonNegative | None = None
    feedforward: NonNegative | None = None

    @property
    def is_coupled(self) -> bool:
        return bool(self.r_ohm or self.x_ohm)

    @property
    def has_virtual_impedance(self) -> bool:
        return bool(self.rv_ohm or self.xv_ohm)

    @property
    def has_inner_loops(self) -> bool:
        return all(getattr(self, column) is not None for column in INNER_LOOP_COLUMNS)
