"""A pandapower net as a network, element by element, with the meaning that ``runpp`` gives each."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from ...errors import InputError, listing
from ...model import Id
from ...topology import groups
from ..cells import parse_flag, parse_id, parse_number
from ..files import check_bus_count
from ..rows import Network
from .file import Plain, live_plain, read_plain

# In the order of reading: branches need their buses and switches. Each has a method of ``_Reader``.
ELEMENTS = ("bus", "switch", "line", "trafo", "impedance", "load", "sgen", "storage", "asymmetric_load")
ELEMENTS += ("asymmetric_sgen", "shunt", "ward", "gen", "ext_grid", "controller")
# Tables that hold nothing that a plain runpp reads, or only what the elements refer to.
_INERT = ("geodata", "_cost", "measurement", "group", "characteristic", "curve_table", "output_writer", "profiles")
_INERT += ("loadcases", "substation", "std_types", "protection")
# Stored runpp options that change the model, with the value under which it is the one we implement.
_OPTIONS = {"trafo_model": "t", "consider_line_temperature": False, "tdpf": False, "switch_rx_ratio": 2}
_OPTIONS |= {"neglect_open_switch_branches": False, "voltage_depend_loads": True, "calculate_voltage_angles": True}
_OPTIONS |= {"enforce_p_lims": False, "enforce_q_lims": False, "distributed_slack": False}
_SWITCHED = {"l": ("line", "from", "to"), "t": ("trafo", "hv", "lv")}


def read(path: Path, is_three_phase: bool = False) -> Network:
    return _Reader(read_plain(path), str(path), is_three_phase).read()


def from_live(net: Mapping[str, Any], is_three_phase: bool = False) -> Network:
    return _Reader(live_plain(net), "pandapower net", is_three_phase).read()


@dataclass
class _Element:
    """One row of a pandapower table. Its accessors raise ValueError with the column and the cause."""

    table: str
    label: Any
    place: str
    cells: dict[str, Any]

    @property
    def name(self) -> str:
        return f"{self.table} {self.label}"

    @property
    def index(self) -> Id:
        try:
            return parse_id(self.label)
        except ValueError as error:
            raise ValueError(f", index: {error}") from error

    def _get(self, key: str, parse: Callable[[Any], Any], default: Any = None) -> Any:
        if key not in self.cells and default is not None:
            return default
        try:
            if key not in self.cells:
                raise ValueError("it is blank or NaN")
            return parse(self.cells[key])
        except ValueError as error:
            raise ValueError(f", column {key}: {error}") from error

    def number(self, key: str, default: float | None = None) -> float:
        return self._get(key, parse_number, default)

    def positive(self, key: str, default: float | None = None) -> float:
        if (value := self.number(key, default)) <= 0:
            raise ValueError(f", column {key}: it must be positive, not {value:g}")
        return value

    def limit(self, key: str) -> float:
        return self._get(key, partial(parse_number, infinite=True), math.inf)

    def flag(self, key: str, default: bool | None = None) -> bool:
        return self._get(key, parse_flag, default)

    def id(self, key: str) -> Id:
        return self._get(key, parse_id)

    def power(self, factor: float, phase: str = "") -> dict[str, float]:
        infix = f"_{phase}" if phase else ""
        return {"p_mw": self.number(f"p{infix}_mw") * factor, "q_mvar": self.number(f"q{infix}_mvar") * factor}

    def refuse_if(self, condition: object, what: str) -> None:
        if condition:
            raise ValueError(f": {what} is not modelled")


class _Reader:
    def __init__(self, plain: Plain, place: str, is_three_phase: bool) -> None:
        self.parameters, self.tables = plain
        self.place, self.is_three_phase = place, is_three_phase
        self.network = Network(1.0, 50.0)
        self.kv: dict[Id, float] = {}
        self.off: set[Id] = set()
        self.branches = {(name, str(k)): row for name in ("line", "trafo") for k, row in self.tables.get(name, [])}
        self.open_ends: dict[tuple[str, Id], set[str]] = defaultdict(set)
        self.couplers: list[tuple[Id, Id]] = []
        self.holding: set[tuple[int, float]] = set()
        self.remarks: dict[str, list[str]] = defaultdict(list)

    def read(self) -> Network:
        if "sn_kva" in self.parameters or any("p_kw" in row for _, row in self.tables.get("load", [])[:1]):
            raise InputError(f"{self.place}: it is from pandapower 1 (kW, other signs); save it again with a newer one")
        check_bus_count(self.place, len(self.tables.get("bus", [])))
        problems = self._settings()
        others = [name for name in self.tables if name not in ELEMENTS and not any(word in name for word in _INERT)]
        for table in (*ELEMENTS, *others):
            for label, cells in self.tables.get(table, []):
                element = _Element(table, label, f"{self.place}: {table} {label}", cells)
                try:
                    self._take(element)
                except ValueError as error:
                    problems.append(f"{element.place}{error}")
        if problems:
            raise InputError(*problems)
        self.network.notes += [text.format(listing(names)) for text, names in self.remarks.items()]
        return self.network

    def _settings(self) -> list[str]:
        net = _Element("parameters", "", self.place, self.parameters)
        try:
            self.network.base_mva, self.network.f_hz = net.positive("sn_mva"), net.positive("f_hz")
        except ValueError as error:
            return [f"{self.place}: parameters{error}"]
        stored = self.parameters.get("user_pf_options")
        return [
            f"{self.place}: the stored power-flow option {key} = {stored[key]!r} is not modelled; remove it"
            for key, usual in _OPTIONS.items()
            if isinstance(stored, Mapping) and stored.get(key, usual) != usual
        ]

    def _take(self, e: _Element) -> None:
        if e.table in ("bus", "switch") or e.flag("in_service", None if e.table in ELEMENTS else True):
            if e.table not in ELEMENTS:
                raise ValueError(f": the element '{e.table}' is not modelled; remove it or switch it off")
            getattr(self, e.table)(e)
        elif e.table in self.network.tables:  # it keeps its id, so that no row of the case file is given it
            self._add(e.table, e, in_service=False)
        else:
            self.remarks["Switched off, and left out: {}."].append(e.name)

    def _add(self, table: str, e: _Element, part: str = "", /, **cells: Any) -> None:
        """A row keeps its index as its id. One that lands in another table is named as in "ward 3"."""
        label = e.index if table == e.table else f"{e.name} {part}".strip()
        self.network.add(table, e.place, id=label, **cells)

    def _bus(self, e: _Element, key: str = "bus") -> Id:
        if (bus := e.id(key)) not in self.kv:
            raise ValueError(f", column {key}: unknown bus {bus!r}")
        return bus

    def _ends(self, e: _Element, *sides: str) -> dict[str, Any]:
        opened = self.open_ends.get((e.table, e.index), set())
        ends = {f"{side}_bus": self._bus(e, f"{side}_bus") for side in sides}
        return ends | ({"in_service": False} if len(opened) == 2 else {"open_end": next(iter(opened), None)})

    @cached_property
    def _node(self) -> dict[Id, int]:
        return groups(self.kv, self.couplers)

    def _connection(self, e: _Element) -> str | None:
        return "delta" if self.is_three_phase and e.cells.get("type") == "delta" else None

    def bus(self, e: _Element) -> None:
        self.kv[e.index] = 1.0  # known even if its row is bad, so that the fault is told once
        self.kv[e.index] = kv = e.positive("vn_kv")
        if not e.flag("in_service"):
            self.off.add(e.index)
        self._add("bus", e, vn_kv=kv, in_service=e.index not in self.off)

    def switch(self, e: _Element) -> None:
        kind, is_closed = str(e.cells.get("et")), e.flag("closed")
        e.refuse_if(kind not in ("b", "t3", *_SWITCHED), f"a switch of type '{kind}'")
        if not is_closed:
            self.remarks["Open: {}."].append(e.name)
        if not is_closed and kind in _SWITCHED:
            (table, *sides), label, bus = _SWITCHED[kind], e.id("element"), self._bus(e)
            branch = self.branches.get((table, str(label)), {})
            if not (at := {side for side in sides if branch.get(f"{side}_bus") == bus}):
                raise ValueError(f": there is no {table} {label} with an end at bus {bus}")
            self.open_ends[table, label] |= at
        elif is_closed and kind == "b" and e.id("bus") != e.id("element"):
            z = e.number("z_ohm", 0.0) / math.sqrt(5)  # runpp splits z_ohm with R/X = 2
            f, t = self._bus(e), self._bus(e, "element")
            self._add("line", e, from_bus=f, to_bus=t, r_ohm=2 * z, x_ohm=z)
            if not z and self.off.isdisjoint((f, t)):
                self.couplers.append((f, t))

    def line(self, e: _Element) -> None:
        length, parallel = e.number("length_km"), e.positive("parallel")
        in_series, to_ground = length / parallel, length * parallel
        factors = {"r_ohm": in_series, "x_ohm": in_series, "c_nf": to_ground}
        if self.is_three_phase:
            e.refuse_if(e.number("g0_us_per_km", 0.0), "a zero-sequence conductance")
            factors |= {"r0_ohm": in_series, "x0_ohm": in_series, "c0_nf": to_ground}
        cells = {key: e.number(f"{key}_per_km") * factor for key, factor in factors.items()}
        if 0 < (rating := e.limit("max_i_ka")) < 1e9:
            cells["max_i_ka"] = rating * e.positive("df", 1.0) * parallel
        self._add("line", e, **self._ends(e, "from", "to"), **cells, g_us=e.number("g_us_per_km", 0.0) * to_ground)

    def trafo(self, e: _Element) -> None:
        is_tabular = e.flag("tap_dependency_table", False) or e.flag("tap_dependent_impedance", False)
        e.refuse_if(is_tabular, "a tap-dependent characteristic")
        e.refuse_if(e.number("tap2_pos", 0.0) != e.number("tap2_neutral", 0.0), "a second tap changer")
        shares = e.number("leakage_resistance_ratio_hv", 0.5), e.number("leakage_reactance_ratio_hv", 0.5)
        e.refuse_if(shares != (0.5, 0.5), "an unequal split of the leakage impedance")
        rated = ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent")
        cells = {key: e.number(key) for key in (*rated, "shift_degree", "parallel")}
        self._add("trafo", e, **self._ends(e, "hv", "lv"), **cells, **self._tap(e))

    def _tap(self, e: _Element) -> dict[str, Any]:
        if e.number("tap_pos", neutral := e.number("tap_neutral", 0.0)) == neutral:
            return {}
        changer = e.cells.get("tap_changer_type")
        if changer is None and "tap_phase_shifter" in e.cells:  # pandapower 2
            changer = "Ideal" if e.flag("tap_phase_shifter") else "Ratio"
        if changer is None or not {"tap_side", "tap_neutral"} <= e.cells.keys():
            self.remarks["The tap has no type, side or neutral, so it is ignored, as in runpp: {}."].append(e.name)
            return {}
        cells = {key: e.number(key, 0.0) for key in ("tap_pos", "tap_neutral", "tap_step_percent", "tap_step_degree")}
        return cells | {"tap_side": e.cells["tap_side"], "tap_changer_type": changer}

    def impedance(self, e: _Element) -> None:
        r, x, sn_mva = e.number("rft_pu"), e.number("xft_pu"), e.positive("sn_mva")
        e.refuse_if((r, x) != (e.number("rtf_pu"), e.number("xtf_pu")), "an impedance that differs by direction")
        e.refuse_if(self.is_three_phase, "in three phases, an impedance")
        f, t = self._bus(e, "from_bus"), self._bus(e, "to_bus")
        if self.kv[f] == self.kv[t]:
            z_base = self.kv[f] ** 2 / sn_mva
            self._add("line", e, from_bus=f, to_bus=t, r_ohm=r * z_base, x_ohm=x * z_base)
        else:
            ends = {"hv_bus": f, "lv_bus": t, "vn_hv_kv": self.kv[f], "vn_lv_kv": self.kv[t]}
            vk = math.copysign(100 * math.hypot(r, x), x)
            self._add("trafo", e, **ends, sn_mva=sn_mva, vk_percent=vk, vkr_percent=100 * r)
        for end, bus in (("f", f), ("t", t)):
            g, b = e.number(f"g{end}_pu", 0.0), e.number(f"b{end}_pu", 0.0)
            if (g or b) and self.off.isdisjoint((f, t)):
                self._add("shunt", e, end, bus=bus, p_mw=g * sn_mva, q_mvar=-b * sn_mva)

    def load(self, e: _Element) -> None:
        shares = {}
        for kind in "zi":
            both = e.number(f"const_{kind}_percent", 0.0)  # before pandapower 3.1, P and Q had one share
            shares |= {key: e.number(key, both) for key in (f"const_{kind}_p_percent", f"const_{kind}_q_percent")}
        self._add("load", e, bus=self._bus(e), connection=self._connection(e), **e.power(e.number("scaling")), **shares)

    def sgen(self, e: _Element) -> None:
        self._add("sgen", e, bus=self._bus(e), connection=self._connection(e), **e.power(e.number("scaling")))

    def storage(self, e: _Element) -> None:
        self._add("sgen", e, bus=self._bus(e), **e.power(-e.number("scaling")))

    def asymmetric_load(self, e: _Element) -> None:
        table, connection = e.table.removeprefix("asymmetric_"), self._connection(e)
        for phase, leg in zip("abc", ("ab", "bc", "ca") if connection else "abc", strict=True):
            if any((power := e.power(e.number("scaling"), phase)).values()):
                phases = leg if self.is_three_phase else None
                self._add(table, e, phase, bus=self._bus(e), phases=phases, connection=connection, **power)
        if not self.is_three_phase:
            self.remarks["Taken as balanced, as in runpp, since the case does not say phases = 3: {}."].append(e.name)

    asymmetric_sgen = asymmetric_load

    def shunt(self, e: _Element) -> None:
        e.refuse_if(e.flag("step_dependency_table", False), "a step-dependent characteristic")
        kv = self.kv[bus := self._bus(e)]
        self._add("shunt", e, bus=bus, **e.power(e.number("step") * (kv / e.positive("vn_kv", kv)) ** 2))

    def ward(self, e: _Element) -> None:
        self._add("load", e, bus=self._bus(e), p_mw=e.number("ps_mw"), q_mvar=e.number("qs_mvar"))
        self._add("shunt", e, bus=self._bus(e), p_mw=e.number("pz_mw"), q_mvar=e.number("qz_mvar"))

    def gen(self, e: _Element) -> None:
        if e.flag("slack", False):
            self.ext_grid(e)
            return
        bus, vm_pu, p_mw = self._bus(e), e.positive("vm_pu"), e.number("p_mw") * e.number("scaling")
        if (held := (self._node[bus], vm_pu)) in self.holding:
            self._add("sgen", e, bus=bus, p_mw=p_mw)  # the node's first gen supplies the Q of all
        else:
            self.holding.add(held)
            self._add("dg", e, bus=bus, mp_pu=math.inf, nq_pu=0.0, p0_mw=p_mw, v0_pu=vm_pu)
        self.remarks["Holding P and voltage, without Q limits, as in plain runpp: {}."].append(e.name)

    def ext_grid(self, e: _Element) -> None:
        self.remarks["The grid connection ({}) is dropped."].append(f"{e.name} at bus {e.id('bus')}")

    def controller(self, e: _Element) -> None:
        self.remarks["Controllers are not run, as in plain runpp: {}."].append(e.name)
