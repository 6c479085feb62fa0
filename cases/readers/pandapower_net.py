"""A pandapower net as a network, element by element, with the meaning that ``runpp`` gives each."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError, listing
from .files import check_bus_count
from .pandapower_file import Plain, live_plain, read_plain
from .rows import Network, parse_flag, parse_id, parse_number

# Tables that hold nothing that a plain runpp reads, or only what the elements below refer to.
_INERT = ("geodata", "_cost", "measurement", "group", "characteristic", "_table", "output_writer", "profiles")
_INERT += ("loadcases", "substation", "std_types", "protection")
# Stored runpp options that change the model, with the value under which it is the one we implement.
_OPTIONS = {"trafo_model": "t", "consider_line_temperature": False, "tdpf": False, "switch_rx_ratio": 2}
_OPTIONS |= {"neglect_open_switch_branches": False, "voltage_depend_loads": True}


@dataclass
class _Element:
    """One row of a pandapower table. Its accessors raise ValueError with the column and the cause."""

    label: Any
    place: str
    cells: dict[str, Any]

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

    def flag(self, key: str, default: bool | None = None) -> bool:
        return self._get(key, parse_flag, default)

    def bus(self, key: str = "bus") -> Any:
        return self._get(key, parse_id)

    @property
    def index(self) -> Any:
        try:
            return parse_id(self.label)
        except ValueError as error:
            raise ValueError(f", index: {error}") from error

    def refuse_if(self, condition: object, what: str) -> None:
        if condition:
            raise ValueError(f": {what} is not modelled")

    def power(self) -> dict[str, float]:
        scaling = self.number("scaling", 1.0)
        return {"p_mw": self.number("p_mw") * scaling, "q_mvar": self.number("q_mvar") * scaling}


def read(path: Path) -> Network:
    return _Reader(read_plain(path), str(path)).read()


def from_live(net: Mapping[str, Any]) -> Network:
    return _Reader(live_plain(net), "pandapower net").read()


class _Reader:
    def __init__(self, plain: Plain, place: str) -> None:
        self.parameters, self.tables = plain
        self.place = place
        self.network = Network(1.0, 50.0)
        self.kv: dict[Any, float] = {}
        self.open_at: dict[tuple[str, Any], set[Any]] = defaultdict(set)
        self.remarks: dict[str, list[str]] = defaultdict(list)
        self.holding: set[Any] = set()

    def read(self) -> Network:
        if "sn_kva" in self.parameters or any("p_kw" in row for _, row in self.tables.get("load", [])[:1]):
            raise InputError(
                f"{self.place}: it is from pandapower 1 (kW, other signs); save it again with a current pandapower"
            )
        check_bus_count(self.place, len(self.tables.get("bus", [])))
        readers = {"bus": self.bus, "switch": self.switch, "line": self.line, "trafo": self.trafo}
        readers |= {"impedance": self.impedance, "load": self.load, "sgen": self.sgen, "storage": self.storage}
        readers |= {"shunt": self.shunt, "ward": self.ward, "gen": self.gen, "ext_grid": self.ext_grid}
        problems = self.settings()
        for name in [*readers, *(name for name in self.tables if name not in readers)]:
            if name not in readers and any(word in name for word in _INERT):
                continue
            for label, cells in self.tables.get(name, []):
                element = _Element(label, f"{self.place}: {name} {label}", cells)
                try:
                    if name in ("bus", "switch") or element.flag("in_service", None if name in readers else True):
                        readers.get(name, lambda e, name=name: self.other(e, name))(element)
                    else:
                        self.remarks["Switched off, and left out: {}."].append(f"{name} {label}")
                except ValueError as error:
                    problems.append(f"{element.place}{error}")
        if problems:
            raise InputError(*problems)
        self.network.notes += [text.format(listing(items)) for text, items in self.remarks.items()]
        return self.network

    def settings(self) -> list[str]:
        net = _Element("", self.place, self.parameters)
        try:
            self.network.base_mva, self.network.f_hz = net.positive("sn_mva"), net.positive("f_hz")
        except ValueError as error:
            return [f"{self.place}: parameters{error}"]
        stored = self.parameters.get("user_pf_options")
        changed = [k for k in _OPTIONS if isinstance(stored, Mapping) and stored.get(k, _OPTIONS[k]) != _OPTIONS[k]]
        return [
            f"{self.place}: the stored power-flow option '{key}' changes the model, and is not modelled"
            for key in changed
        ]

    def other(self, e: _Element, name: str) -> None:
        if name != "controller":
            raise ValueError(f": the element '{name}' is not modelled; remove it or switch it off")
        self.remarks["Controllers are not run, as in plain runpp: {}."].append(f"controller {e.label}")

    def known_bus(self, e: _Element, key: str = "bus") -> Any:
        if (bus := e.bus(key)) not in self.kv:
            raise ValueError(f", column {key}: unknown bus {bus!r}")
        return bus

    def bus(self, e: _Element) -> None:
        label = e.index
        self.kv[label] = 1.0  # known even if its row is bad, so that the fault is told once
        self.kv[label] = e.positive("vn_kv")
        self.network.add("bus", e.place, id=label, vn_kv=self.kv[label], in_service=e.flag("in_service"))

    def switch(self, e: _Element) -> None:
        kind, closed = str(e.cells.get("et")), e.flag("closed")
        e.refuse_if(kind not in ("b", "l", "t", "t3"), f"a switch of type '{kind}'")
        if not closed:
            self.open_at[kind, e.bus("element")].add(self.known_bus(e))
            self.remarks["Open: {}."].append(f"switch {e.label}")
        elif kind == "b" and e.bus() != e.bus("element"):
            z = e.number("z_ohm", 0.0) / math.sqrt(5)  # runpp splits z_ohm with R/X = 2
            ends = {"from_bus": self.known_bus(e), "to_bus": self.known_bus(e, "element")}
            self.network.add("line", e.place, id=f"switch {e.label}", **ends, r_ohm=2 * z, x_ohm=z)

    def ends(self, e: _Element, kind: str, first: str, second: str) -> dict[str, Any]:
        buses = {end: self.known_bus(e, f"{end}_bus") for end in (first, second)}
        opened = [end for end, bus in buses.items() if bus in self.open_at.get((kind, e.index), ())]
        state = {"in_service": False} if len(opened) == 2 else {"open_end": opened[0] if opened else None}
        return {f"{end}_bus": bus for end, bus in buses.items()} | state

    def line(self, e: _Element) -> None:
        length, parallel = e.number("length_km"), e.positive("parallel", 1.0)
        series = {f"{x}_ohm": e.number(f"{x}_ohm_per_km") * length / parallel for x in "rx"}
        ground = {
            x: e.number(f"{x}_per_km", 0.0 if x == "g_us" else None) * length * parallel for x in ("c_nf", "g_us")
        }
        rating = e.cells.get("max_i_ka")
        rating = (
            rating * e.number("df", 1.0) * parallel if isinstance(rating, int | float) and 0 < rating < 1e9 else None
        )
        self.network.add(
            "line", e.place, id=e.label, **self.ends(e, "l", "from", "to"), **series, **ground, max_i_ka=rating
        )

    def trafo(self, e: _Element) -> None:
        tabular = e.flag("tap_dependency_table", False) or e.flag("tap_dependent_impedance", False)
        e.refuse_if(tabular, "a tap-dependent characteristic")
        e.refuse_if(e.number("tap2_pos", 0.0) != e.number("tap2_neutral", 0.0), "a second tap changer")
        shares = e.number("leakage_resistance_ratio_hv", 0.5), e.number("leakage_reactance_ratio_hv", 0.5)
        e.refuse_if(shares != (0.5, 0.5), "an unequal split of the leakage impedance")
        rated = ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent", "shift_degree")
        cells: dict[str, Any] = {key: e.number(key) for key in rated} | {"parallel": e.positive("parallel", 1.0)}
        changer = e.cells.get("tap_changer_type")
        if changer is None and "tap_phase_shifter" in e.cells:  # pandapower 2
            changer = "Ideal" if e.flag("tap_phase_shifter") else "Ratio"
        if "tap_pos" in e.cells and e.number("tap_pos") != e.number("tap_neutral", e.number("tap_pos")):
            if changer is None or "tap_side" not in e.cells:
                self.remarks["The tap has no type or side, so it is ignored, as in runpp: {}."].append(
                    f"trafo {e.label}"
                )
            else:
                cells |= {
                    key: e.number(key, 0.0) for key in ("tap_pos", "tap_neutral", "tap_step_percent", "tap_step_degree")
                }
                cells |= {"tap_side": e.cells["tap_side"], "tap_changer_type": changer}
        self.network.add("trafo", e.place, id=e.label, **self.ends(e, "t", "hv", "lv"), **cells)

    def impedance(self, e: _Element) -> None:
        r, x, sn_mva = e.number("rft_pu"), e.number("xft_pu"), e.positive("sn_mva")
        e.refuse_if((r, x) != (e.number("rtf_pu"), e.number("xtf_pu")), "an impedance that differs by direction")
        f, t, label = self.known_bus(e, "from_bus"), self.known_bus(e, "to_bus"), f"impedance {e.label}"
        if self.kv[f] == self.kv[t]:
            z_base = self.kv[f] ** 2 / sn_mva
            self.network.add("line", e.place, id=label, from_bus=f, to_bus=t, r_ohm=r * z_base, x_ohm=x * z_base)
        else:
            ends = {"hv_bus": f, "lv_bus": t, "vn_hv_kv": self.kv[f], "vn_lv_kv": self.kv[t]}
            vk = math.copysign(100 * math.hypot(r, x), x)
            self.network.add("trafo", e.place, id=label, **ends, sn_mva=sn_mva, vk_percent=vk, vkr_percent=100 * r)
        for end, bus in (("f", f), ("t", t)):
            g, b = e.number(f"g{end}_pu", 0.0), e.number(f"b{end}_pu", 0.0)
            if g or b:
                self.network.add("shunt", e.place, id=f"{label} {end}", bus=bus, p_mw=g * sn_mva, q_mvar=-b * sn_mva)

    def load(self, e: _Element) -> None:
        shares = {
            f"const_{kind}_{power}_percent": e.number(
                f"const_{kind}_{power}_percent", e.number(f"const_{kind}_percent", 0.0)
            )
            for kind in "zi"
            for power in "pq"
        }
        self.network.add("load", e.place, id=e.label, bus=self.known_bus(e), **e.power(), **shares)

    def sgen(self, e: _Element) -> None:
        self.network.add("sgen", e.place, id=e.label, bus=self.known_bus(e), **e.power())

    def storage(self, e: _Element) -> None:
        discharge = {key: -value for key, value in e.power().items()}
        self.network.add("sgen", e.place, id=f"storage {e.label}", bus=self.known_bus(e), **discharge)

    def shunt(self, e: _Element) -> None:
        e.refuse_if(e.flag("step_dependency_table", False), "a step-dependent characteristic")
        bus = self.known_bus(e)
        size = e.number("step", 1.0) * (self.kv[bus] / e.positive("vn_kv", self.kv[bus])) ** 2
        self.network.add(
            "shunt", e.place, id=e.label, bus=bus, p_mw=e.number("p_mw") * size, q_mvar=e.number("q_mvar") * size
        )

    def ward(self, e: _Element) -> None:
        common = {"id": f"ward {e.label}", "bus": self.known_bus(e)}
        self.network.add("load", e.place, **common, p_mw=e.number("ps_mw"), q_mvar=e.number("qs_mvar"))
        self.network.add("shunt", e.place, **common, p_mw=e.number("pz_mw"), q_mvar=e.number("qz_mvar"))

    def gen(self, e: _Element) -> None:
        if e.flag("slack", False):
            self.ext_grid(e, "slack gen")
            return
        common, p_mw = {"id": f"gen {e.label}", "bus": self.known_bus(e)}, e.number("p_mw") * e.number("scaling", 1.0)
        if (held := (common["bus"], e.positive("vm_pu"))) in self.holding:
            self.network.add("sgen", e.place, **common, p_mw=p_mw)  # the bus's first gen supplies the Q of all
        else:
            self.holding.add(held)
            self.network.add("dg", e.place, **common, mp_pu=math.inf, nq_pu=0.0, p0_mw=p_mw, v0_pu=held[1])
        self.remarks["Holding P and voltage, without Q limits, as in plain runpp: {}."].append(f"gen {e.label}")

    def ext_grid(self, e: _Element, name: str = "ext_grid") -> None:
        self.remarks["The grid connection ({}) is dropped."].append(f"{name} {e.label} at bus {e.bus()}")
