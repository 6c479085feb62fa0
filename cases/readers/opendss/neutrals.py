"""Nodes that are neither a phase nor earth. The model has no neutral conductor, so they can only be star points."""

from collections import defaultdict
from dataclasses import dataclass, field

from .elements import EARTH, PHASE_OF_NODE, Element, admittance_matrix
from .engine import Engine


@dataclass
class Neutrals:
    """What meets on such nodes. An element may have a star point of its own, and is not listed for that.

    Attributes:
        earthing_ohm: The impedance from a transformer's star point to earth, by bus and node.
        earthing_reactors: The reactors that those are.
        on_conductors: The elements that share a node in any other way.
    """

    earthing_ohm: dict[tuple[str, int], complex] = field(default_factory=dict)
    earthing_reactors: set[str] = field(default_factory=set)
    on_conductors: list[str] = field(default_factory=list)


def find_neutrals(engine: Engine, elements: list[Element]) -> Neutrals:
    """Sort out the nodes on which two elements or more meet."""
    elements_on = defaultdict(list)
    for element in elements:
        for bus, node in _places(element):
            if node != EARTH and node not in PHASE_OF_NODE:
                elements_on[bus, node].append(element)

    neutrals = Neutrals()
    for place, meeting in elements_on.items():
        reactors = [element for element in meeting if _is_earthing_reactor(element)]
        banks = [element for element in meeting if element.kind == "transformer" and element.phases == 3]
        if len(meeting) == 2 and reactors and banks:
            neutrals.earthing_ohm[place] = 1 / admittance_matrix(engine, reactors[0])[0, 0]
            neutrals.earthing_reactors.add(reactors[0].full_name)
        elif len(meeting) > 1:
            neutrals.on_conductors += [element.full_name for element in meeting]
    return neutrals


def _places(element: Element) -> list[tuple[str, int]]:
    """Each bus and node that an element touches, once."""
    places = []
    for terminal in element.terminals:
        places += [(terminal.bus, node) for node in terminal.nodes]
    return list(dict.fromkeys(places))


def _is_earthing_reactor(element: Element) -> bool:
    if element.kind != "reactor" or element.phases != 1 or element.open_phases:
        return False
    return any(node == EARTH for _, node in _places(element))
