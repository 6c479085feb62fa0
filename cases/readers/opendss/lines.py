"""Lines, and reactors and capacitors in series, from their admittance matrices.

The matrices are the engine's own, so line codes, geometries, cables and units of length need no code here.
"""

import math

import numpy as np

from .elements import DIGITS, EARTH, Conversion, Element, NotModelled, admittance_matrix, phase_of, rounded

ROUNDING = 1e-13  # an entry below this share of the matrix that it was worked back from is rounding error
CHARGING_DIGITS = 8  # it is the small difference of two large admittances


def add_line(conversion: Conversion, element: Element) -> None:
    """Add an element between two buses as a line."""
    start, end = element.terminals
    conductors = _live_conductors(conversion, element)
    if not conductors:
        return
    phases = "".join(phase_of(start.nodes[k]) for k in conductors)
    if len(set(phases)) < len(phases):
        raise NotModelled("two of its conductors are on one phase")

    admittance = admittance_matrix(conversion.engine, element)
    size = len(start.nodes)
    whole_series = -admittance[:size, size:]
    half_shunt = (admittance[:size, :size] - whole_series)[np.ix_(conductors, conductors)]
    # A conductor that is earthed at both ends has no voltage, so its row can simply be left out.
    series = _without_current_in(whole_series, element.open_phases)[np.ix_(conductors, conductors)]
    noise = ROUNDING * abs(whole_series).max()
    if abs(series - series.T).max() > 1e3 * noise:
        raise NotModelled("its negative-sequence impedance differs from the positive")
    if np.linalg.matrix_rank(series) < len(phases):
        raise NotModelled("it has no admittance")
    if abs(np.real(half_shunt)).max() > noise:
        conversion.note("The shunt conductance of these lines is left out", element.name)

    ohm = np.linalg.inv(series)
    if (ohm.imag.diagonal() < 0).any():
        conversion.note("These series capacitors keep a reactance in proportion to the frequency", element.name)
    cells = {
        "r_matrix_ohm": _cleaned(ohm.real, ROUNDING * abs(ohm).max(), DIGITS),
        "x_matrix_ohm": _cleaned(ohm.imag, ROUNDING * abs(ohm).max(), DIGITS),
    }
    nf_per_siemens = 2e9 / (math.tau * conversion.f_hz)
    c_matrix_nf = _cleaned(np.imag(half_shunt) * nf_per_siemens, noise * nf_per_siemens, CHARGING_DIGITS)
    if np.any(c_matrix_nf):
        cells["c_matrix_nf"] = c_matrix_nf
    label = element.name if element.kind == "line" else element.full_name
    conversion.add("line", element, id=label, from_bus=start.bus, to_bus=end.bus, phases=phases, **cells)


def _live_conductors(conversion: Conversion, element: Element) -> list[int]:
    """The positions of the closed phase conductors, in the order a, b, c."""
    start, end = element.terminals
    conductors = []
    opened = []
    for k, node in enumerate(start.nodes):
        if start.is_open[k] or end.is_open[k]:
            opened.append(str(node))
        elif node != end.nodes[k]:
            raise NotModelled(f"it joins node {node} to node {end.nodes[k]}, and a line must keep its phases")
        elif node != EARTH:
            conductors.append(k)
    if opened:
        which = f" (node {', '.join(opened)})" if conductors else ""
        conversion.note("Open, and left out with any charging", element.full_name + which)
    return sorted(conductors, key=lambda k: start.nodes[k])


def _without_current_in(admittance: np.ndarray, conductors: list[int]) -> np.ndarray:
    """Kron's reduction of open conductors. Their rows and columns stay, as zeros."""
    for k in conductors:
        admittance = admittance - np.outer(admittance[:, k], admittance[k]) / admittance[k, k]
    return admittance


def _cleaned(matrix: np.ndarray, noise: float, digits: int) -> list[list[float]]:
    """A matrix made exactly symmetric, and rounded."""
    symmetric = (matrix + matrix.T) / 2
    symmetric[abs(symmetric) < noise] = 0.0
    rows = []
    for row in symmetric:
        rows.append([rounded(value, digits) for value in row])
    return rows
