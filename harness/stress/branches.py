"""The buses and branches of a microgrid with extras, made from those of its plain feeder."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...cases.model import Bus, Case, Line, Matrix, Trafo
from .extras import stream
from .recipe import Node, Recipe, one_of

VOLTAGE_STEPS = (0.2, 0.4, 1.0, 2.5)  # the voltage level beyond a transformer, over that before it
EARTHED_GROUPS = ("YNyn",)  # it passes an earth on, and so leaves no part without one
VECTOR_GROUPS = ("Dyn", "Dyn", "Dyn", "YNyn", "YNd", "Yzn", "Dzn", "Yyn", "YNy", "Yd", "Dd", "Dy", "Yy")
UNEARTHED_GROUPS = ("Dd", "Yd", "Dy", "Yy")
REGULATOR_STEP_PERCENT = 0.625
CHANCE_OF_A_SPARE = (
    0.15  # beside a transformer: another that is open at one end, and draws only its magnetising current
)


@dataclass(frozen=True)
class Site:
    """What a node has become."""

    bus: int
    vn_kv: float
    phases: str = "abc"
    zone: int = -1  # the node behind the last transformer or regulator on the way here


class Network:
    """The ``sites`` of a recipe's nodes, and the ``lines`` and ``trafos`` between them. Line charging comes later.

    Args:
        recipe: The recipe, with its extras.
        plain: Its plain feeder, whose lines give the impedances.
        is_all_earthed: Use only transformers that leave no part of the network without an earth.
    """

    def __init__(self, recipe: Recipe, plain: Case, is_all_earthed: bool = False) -> None:
        self.recipe = recipe
        self.is_three_phase = "three phases" in recipe.extras
        self.is_all_earthed = is_all_earthed
        self.sites: dict[int, Site] = {}
        self.lines: list[Line] = []
        self.trafos: list[Trafo] = []
        self._three_phase_nodes = _nodes_that_need_three_phases(recipe)

        impedances = iter(complex(line.r_ohm, line.x_ohm) for line in plain.line)
        for position, node in enumerate(recipe.nodes):
            bus = position + 1
            if "other numbering" in recipe.extras:
                bus = 100 + node.id * 37 % 127  # 127 is a prime above the most buses, so no two are the same
            if node.parent is None:
                self.sites[node.id] = Site(bus, recipe.vn_kv)
            else:
                self._feed(node, bus, self.sites[node.parent], next(impedances))
        for number, loop in enumerate(recipe.loops):
            self._close_loop(number, self.sites[loop.from_bus], self.sites[loop.to_bus], next(impedances))

    @property
    def buses(self) -> tuple[Bus, ...]:
        return tuple(Bus(id=site.bus, vn_kv=site.vn_kv) for site in self.sites.values())

    def _feed(self, node: Node, bus: int, parent: Site, z_ohm: complex) -> None:
        """Add the node's site, and the branch from its parent."""
        random = stream(self.recipe, "branch", node.id)
        site = replace(parent, bus=bus)
        if "transformer" in node.extras:
            site = replace(site, vn_kv=round(parent.vn_kv * one_of(random, VOLTAGE_STEPS), 4), zone=node.id)
            self._add_transformers(random, node, parent, site)
        elif "regulator" in node.extras and self.is_three_phase:
            site = replace(site, zone=node.id)
            self._add_regulator(random, parent, site)
        else:
            if "lateral" in node.extras and self.is_three_phase and node.id not in self._three_phase_nodes:
                kept = random.permutation(list(parent.phases))[: random.integers(1, 3)]
                site = replace(site, phases="".join(sorted(kept)))
            self._add_lines(random, node, parent, site, z_ohm)
        self.sites[node.id] = site

    def _add_lines(self, random: np.random.Generator, node: Node, parent: Site, site: Site, z_ohm: complex) -> None:
        if "switch" in node.extras:
            self._add_line(random, parent, site, site.phases, 0j)
            return
        if "series capacitor" in node.extras:
            z_ohm = complex(z_ohm.real, -0.2 * min(z_ohm.real, z_ohm.imag))  # too small to resonate with anything
        if "parallel branch" in node.extras:
            self._add_line(random, parent, site, site.phases, z_ohm * random.uniform(1.5, 3))
            z_ohm = complex(z_ohm.real * random.uniform(1.5, 3), z_ohm.imag * random.uniform(1.5, 3))
        if "open branch" in node.extras and not self.is_three_phase:
            self._add_line(random, parent, site, site.phases, z_ohm)
            self.lines[-1] = replace(self.lines[-1], open_end=one_of(random, ("from", "to")))
        self._add_line(random, parent, site, site.phases, z_ohm)

    def _close_loop(self, number: int, start: Site, end: Site, z_ohm: complex) -> None:
        """A loop round a transformer would short its ratio and shift, so it is left out."""
        phases = "".join(phase for phase in start.phases if phase in end.phases)
        if start.zone == end.zone and phases:
            self._add_line(stream(self.recipe, "loop", number), start, end, phases, z_ohm)

    def _add_line(self, random: np.random.Generator, start: Site, end: Site, phases: str, z_ohm: complex) -> None:
        """``z_ohm`` is at the voltage of the plain feeder."""
        z_ohm *= (start.vn_kv / self.recipe.vn_kv) ** 2
        line = Line(id=len(self.lines) + 1, from_bus=start.bus, to_bus=end.bus, r_ohm=z_ohm.real, x_ohm=z_ohm.imag)
        if "other numbering" in self.recipe.extras and random.random() < 0.5:
            line = replace(line, from_bus=end.bus, to_bus=start.bus)
        if self.is_three_phase:
            line = replace(line, phases=in_some_order(self.recipe, random, phases))
            if z_ohm:
                line = _with_mutual_impedance(random, line)
        self.lines.append(line)

    def _add_transformers(self, random: np.random.Generator, node: Node, parent: Site, site: Site) -> None:
        high, low = sorted((parent, site), key=lambda side: -side.vn_kv)
        sn_mva = self.recipe.load_mva * random.uniform(1.5, 3)
        vk_percent = random.uniform(3, 6)
        trafo = Trafo(
            id=len(self.trafos) + 1,
            hv_bus=high.bus,
            lv_bus=low.bus,
            sn_mva=sn_mva,
            vn_hv_kv=high.vn_kv * random.uniform(0.99, 1.01),
            vn_lv_kv=low.vn_kv * random.uniform(0.99, 1.03),
            vk_percent=vk_percent,
            vkr_percent=vk_percent * random.uniform(0.1, 0.4),
            shift_degree=one_of(random, (0.0, 30.0, 150.0, -30.0)),
            parallel=one_of(random, (1, 1, 2)),
        )
        if random.random() < 0.5:
            trafo = replace(trafo, pfe_kw=sn_mva * random.uniform(1, 3), i0_percent=random.uniform(0.4, 1))
        if random.random() < 0.6:
            trafo = _with_tap(random, trafo)
        if self.is_three_phase:
            trafo = self._with_windings(random, trafo)
        self.trafos.append(trafo)
        if "parallel branch" in node.extras:
            self.trafos.append(replace(trafo, id=len(self.trafos) + 1, sn_mva=sn_mva * random.uniform(0.4, 0.8)))
        if not self.is_three_phase and random.random() < CHANCE_OF_A_SPARE:
            self.trafos.append(replace(trafo, id=len(self.trafos) + 1, open_end=one_of(random, ("hv", "lv"))))

    def _with_windings(self, random: np.random.Generator, trafo: Trafo) -> Trafo:
        groups = VECTOR_GROUPS
        if self.is_all_earthed:
            groups = EARTHED_GROUPS
        elif "no earth" in self.recipe.extras:
            groups = UNEARTHED_GROUPS
        group = one_of(random, groups)
        shift_degree = 0.0
        if group in ("Dyn", "YNd", "Yzn", "Yd", "Dy"):  # their clock number is odd
            shift_degree = one_of(random, (30.0, 150.0, 330.0))
        trafo = replace(trafo, vector_group=group, shift_degree=shift_degree)
        if trafo.tap_step_degree:  # an angle has no meaning for the zero sequence
            trafo = replace(trafo, tap_changer_type="Ratio", tap_step_degree=0.0, tap_step_percent=0.5)
        if random.random() < 0.5:
            share = random.uniform(0.7, 1)
            trafo = replace(trafo, vk0_percent=share * trafo.vk_percent, vkr0_percent=trafo.vkr_percent)
        has_core_path = group in ("Yyn", "YNy") or (group in ("Dyn", "YNd", "YNyn") and random.random() < 0.3)
        if has_core_path:
            trafo = replace(
                trafo,
                mag0_percent=random.uniform(100, 300),
                mag0_rx=random.uniform(0, 0.3),
                si0_hv_partial=random.uniform(0.3, 0.9),
            )
        return trafo

    def _add_regulator(self, random: np.random.Generator, parent: Site, site: Site) -> None:
        """A single-phase transformer on each phase. With no earth it is an open delta, and phase b goes through."""
        windings = ("a", "b", "c")
        winding_kv = site.vn_kv / math.sqrt(3)
        if "no earth" in self.recipe.extras:
            windings = ("ab", "cb")
            winding_kv = site.vn_kv
            z_base = self.recipe.vn_kv**2 / self.recipe.load_mva
            self._add_line(random, parent, site, "b", complex(0.002 * z_base))
        middle_tap = int(random.integers(-3, 4))
        for phases in windings:
            regulator = Trafo(
                id=len(self.trafos) + 1,
                hv_bus=parent.bus,
                lv_bus=site.bus,
                phases=phases,
                lv_phases=phases if random.random() < 0.3 else None,  # the same, said or left to its default
                sn_mva=self.recipe.load_mva / 2,
                vn_hv_kv=winding_kv,
                vn_lv_kv=winding_kv,
                vk_percent=3.0,
                vkr_percent=0.6,
                tap_side="lv",
                tap_pos=float(middle_tap + random.integers(-1, 2)),
                tap_step_percent=REGULATOR_STEP_PERCENT,
            )
            self.trafos.append(regulator)


def in_some_order(recipe: Recipe, random: np.random.Generator, phases: str) -> str:
    if "other phase order" in recipe.extras:
        return "".join(random.permutation(list(phases)))
    return phases


def coupled_matrix(random: np.random.Generator, size: int, own: float, mutual_share: float) -> Matrix:
    """A symmetric matrix of an untransposed line, with about ``own`` on its diagonal."""
    upper = np.triu(mutual_share * random.uniform(0.6, 1, (size, size)), 1)
    matrix = own * (upper + upper.T + np.diag(random.uniform(0.95, 1.05, size)))
    return tuple(map(tuple, matrix.tolist()))


def _with_mutual_impedance(random: np.random.Generator, line: Line) -> Line:
    """Half the lines are given by sequence values, and half by matrices."""
    if random.random() < 0.5:
        return replace(line, r0_ohm=line.r_ohm * random.uniform(1, 3), x0_ohm=line.x_ohm * random.uniform(1, 3))
    r_matrix = coupled_matrix(random, len(line.phases), 1.3 * line.r_ohm, 0.3)
    x_matrix = coupled_matrix(random, len(line.phases), 1.5 * line.x_ohm, 0.4)
    return replace(line, r_ohm=0.0, x_ohm=0.0, r_matrix_ohm=r_matrix, x_matrix_ohm=x_matrix)


def _with_tap(random: np.random.Generator, trafo: Trafo) -> Trafo:
    neutral = one_of(random, (0.0, 3.0))
    position = neutral + one_of(random, (-2, -1, 1, 2))
    trafo = replace(trafo, tap_side=one_of(random, ("hv", "lv")), tap_neutral=neutral, tap_pos=position)
    if random.random() < 0.2:
        return replace(trafo, tap_changer_type="Ideal", tap_step_degree=random.uniform(0.5, 2))
    return replace(trafo, tap_step_percent=random.uniform(0.5, 1.25), tap_step_degree=one_of(random, (0.0, 0.0, 60.0)))


def _nodes_that_need_three_phases(recipe: Recipe) -> set[int]:
    """Those with a unit, a transformer or a regulator, and all on the way to them. So does the first line's far end:
    a bus has only the phases that its branches bring, and the root must have all."""
    needing = {recipe.nodes[1].id, *(unit.bus for unit in recipe.units)}
    for node in reversed(recipe.nodes):  # a parent stands before its children
        if node.extras & {"transformer", "regulator"}:
            needing.add(node.id)
        if node.id in needing and node.parent is not None:
            needing.add(node.parent)
    return needing
