"""An OpenDSS file's circuit as the rows of a case, frozen as it is in the file's own solution."""

import math
from pathlib import Path

import numpy as np
from opendssdirect import DSSException

from ...errors import InputError, listing
from ..files import check_bus_count
from .devices import add_generation, add_load, add_shunt
from .elements import Conversion, Element, NewRow, NotModelled, circuit_elements, is_control, property_text
from .engine import WHOLE_MATRIX, Engine, as_complex
from .lines import add_line
from .neutrals import find_neutrals
from .script import Script, engine_message
from .transformers import add_transformer
from .voltage_levels import file_base_kv, nominal_voltages

MORE_ITERATIONS = 500  # OpenDSS's default of 15 is too few for some feeders
OUTPUT_TOLERANCE_PU = 1e-11  # of the solution from which the generators' outputs are read
_POSITIVE_SEQUENCE = 1
_PASSIVE = ("line", "reactor", "capacitor", "fault")
_GENERATION = ("generator", "pvsystem", "storage")
_METERS = ("monitor", "energymeter", "sensor")


def convert(path: Path) -> tuple[Conversion, list[str]]:
    """Run a file, and turn its circuit into rows.

    Returns:
        The rows, and a note for each way in which they differ from the file.

    Raises:
        InputError: The file cannot be run, or it has elements that cannot be modelled. All of those are named.
    """
    script = Script()
    script.run_file(path)
    engine = script.engine
    if engine.Basic.NumCircuits() == 0:
        raise InputError(f"{path}: it defines no circuit; name the master file, which has 'New Circuit'")
    try:
        notes = script.notes + _solve(script)
        check_bus_count(str(path), engine.Circuit.NumBuses())
        if engine.Settings.CktModel() == _POSITIVE_SEQUENCE:
            raise InputError(
                f"{path}: cktmodel is positive, and a positive-sequence model is not a three-phase network"
            )
        conversion = _convert_elements(path, engine)
    except DSSException as error:
        raise InputError(f"{path}: OpenDSS says: {engine_message(error)}") from error
    for difference, names in conversion.differences.items():
        notes.append(f"{difference}: {listing(names, most=20)}.")
    return conversion, notes


def _solve(script: Script) -> list[str]:
    """Make sure of the file's own solution, and stop its controls there. Returns notes."""
    solution = script.engine.Solution
    if not script.is_solved:
        script.solve()
    if not solution.Converged():
        solution.MaxIterations(MORE_ITERATIONS)
        script.solve()
    script.engine.Text.Command("set controlmode=off")
    if not script.controls_settled:
        return ["OpenDSS's controls do not settle on this file, so taps and switches are where they stopped."]
    if not solution.Converged():
        return ["OpenDSS finds no solution of this file, so taps and switches are where it stopped."]
    return []


def _convert_elements(path: Path, engine: Engine) -> Conversion:
    elements = circuit_elements(engine)
    conversion = Conversion(engine, engine.Solution.Frequency(), nominal_voltages(engine, elements))
    _add_buses(conversion)
    _note_cut_offs(conversion, elements)
    _prepare_to_read(engine, elements)

    neutrals = find_neutrals(engine, elements)
    conversion.earthing_ohm = neutrals.earthing_ohm
    cause = "it is on a neutral conductor, and only neutrals that are solidly earthed are modelled"
    problems = dict.fromkeys(neutrals.on_conductors, cause)
    for element in elements:
        if element.full_name in neutrals.earthing_reactors:
            continue
        try:
            _convert_element(conversion, element)
        except NotModelled as error:
            problems.setdefault(element.full_name, str(error))
        except (ArithmeticError, np.linalg.LinAlgError):
            problems.setdefault(element.full_name, "one of its ratings or impedances is zero, or is not a number")
    if problems:
        raise InputError(*_grouped(path, problems))
    enabled = {element.full_name for element in elements}
    for name in engine.Circuit.AllElementNames():
        if name.lower() not in enabled:
            conversion.note("Disabled, and left out", name.lower())
    return conversion


def _add_buses(conversion: Conversion) -> None:
    for bus, kv in conversion.vn_kv.items():
        conversion.rows.append(NewRow("bus", f"bus {bus}", {"id": bus, "vn_kv": kv}))
        if not math.isclose(file_base_kv(conversion.engine, bus), kv, rel_tol=1e-9):
            conversion.note("These buses have no fitting voltage base, and take the rating that feeds them", bus)


def _prepare_to_read(engine: Engine, elements: list[Element]) -> None:
    """Solve more exactly if outputs must be read, close all conductors, and bring the matrices up to date."""
    if any(element.kind in _GENERATION for element in elements):
        for kind in _GENERATION:
            engine.Text.Command(f"batchedit {kind}..* vminpu=0.01 vmaxpu=100")
        engine.Solution.MaxIterations(MORE_ITERATIONS)
        for tolerance in (OUTPUT_TOLERANCE_PU, engine.Solution.Convergence()):
            engine.Solution.Convergence(tolerance)
            engine.Text.Command("solve")
            if engine.Solution.Converged():
                break
    for element in elements:
        if element.kind in _PASSIVE and element.is_series and element.open_phases:
            engine.Circuit.SetActiveElement(element.full_name)
            engine.CktElement.Close(1, 0)
            engine.CktElement.Close(2, 0)
    engine.Text.Command("buildy")  # despite its name, this only marks the loads' matrices as out of date
    engine.Solution.BuildYMatrix(WHOLE_MATRIX, False)


def _convert_element(conversion: Conversion, element: Element) -> None:
    if is_control(element.kind):
        _note_control(conversion, element)
    elif element.kind == "vsource":
        _note_source(conversion, element)
    elif element.kind in _PASSIVE and element.is_series:
        add_line(conversion, element)
    elif len(element.open_phases) == element.phases:
        conversion.note("Open at one end at least, and left out altogether", element.full_name)
    elif element.has_open_conductor:
        raise NotModelled("only some of its conductors are open")
    elif element.kind == "line":
        raise NotModelled("both its ends are on one bus")
    elif element.kind in _PASSIVE:
        add_shunt(conversion, element)
    elif element.kind == "transformer":
        add_transformer(conversion, element)
    elif element.kind == "load":
        add_load(conversion, element)
    elif element.kind in _GENERATION:
        add_generation(conversion, element)
    else:
        raise NotModelled(f"the class {element.kind} is not modelled")


def _note_control(conversion: Conversion, element: Element) -> None:
    engine = conversion.engine
    if element.kind == "regcontrol":
        engine.RegControls.Name(element.name)
        name = engine.RegControls.Transformer()
        winding = engine.RegControls.TapWinding()
        engine.Transformers.Name(name)
        engine.Transformers.Wdg(winding)
        tap = engine.Transformers.Tap()
        conversion.note("Regulators are frozen at the taps of the file's own solution", f"{name} at {tap:.6g}")
    elif element.kind not in _METERS:
        conversion.note("These controls are frozen as they are in the file's own solution", element.full_name)


def _note_source(conversion: Conversion, element: Element) -> None:
    if element.is_series:
        raise NotModelled("a source between two buses is not modelled")
    sources = conversion.engine.Vsources
    sources.Name(element.name)
    if not math.isclose(sources.Frequency(), conversion.f_hz):  # OpenDSS would solve the circuit at zero volts
        raise NotModelled(
            f"it is at {sources.Frequency():g} Hz and the circuit at {conversion.f_hz:g} Hz; "
            "write 'Set DefaultBaseFrequency' before 'New Circuit'"
        )
    if not property_text(conversion.engine, element, "sequence").startswith("pos"):
        raise NotModelled("it is not of positive sequence, and every droop unit is")
    source = f"{element.full_name} at bus {element.bus} ({sources.PU():g} pu)"
    conversion.note("The grid is left out with its impedance, since the case is an island", source)


def _note_cut_offs(conversion: Conversion, elements: list[Element]) -> None:
    """Say that loads keep their model at any voltage, and name those for which that matters in OpenDSS's solution."""
    engine = conversion.engine
    loads = [element for element in elements if element.kind == "load"]
    outside = []
    for load in loads:
        engine.Loads.Name(load.name)
        volts = as_complex(engine.CktElement.Voltages())
        rated_volts = engine.Loads.kV() * 1000
        if engine.Loads.IsDelta():
            across = (volts - np.roll(volts, -1))[: load.phases]
        else:
            across = volts[:-1] - volts[-1]
            if load.phases > 1:
                rated_volts /= math.sqrt(3)
        is_outside = abs(across).min() < engine.Loads.Vminpu() * rated_volts
        is_outside |= abs(across).max() > engine.Loads.Vmaxpu() * rated_volts
        if is_outside and abs(across).max() > 0 and engine.Loads.Model() != 2:
            outside.append(load.name)
    if loads:
        difference = (
            "Loads keep their model at every voltage, where OpenDSS changes it below vminpu and above vmaxpu. "
            "Beyond those cut-offs in the file's own solution"
        )
        conversion.differences[difference] = outside or ["none"]


def _grouped(path: Path, problems: dict[str, str]) -> list[str]:
    """One message for each cause."""
    names_by_cause: dict[str, list[str]] = {}
    for name, cause in problems.items():
        names_by_cause.setdefault(cause, []).append(name)
    return [f"{path}: {listing(names)}: {cause}" for cause, names in names_by_cause.items()]
