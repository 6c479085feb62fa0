"""One operating point, written in each of the forms in which people hold results.

Each writer takes a folder and a balanced point, and returns the file with the options that ``check`` needs for it.
"""

import cmath
import json
import math

import numpy as np
from scipy.io import savemat

from droopcheck.cases import load_case
from droopcheck.solvers import solve

CASE = load_case("six-bus")
RIGHT = solve(CASE)
BUSES = [1, 2, 3, 4, 5, 6]
UNIT_BUSES = [4, 5, 6]
TIMES = np.linspace(0, 2, 201)


def leave_out_diagnosis(monkeypatch):
    """For tests of the verdict alone: the search for causes takes most of the time of a check."""
    module = "droopcheck.harness.single_case.check_result"
    monkeypatch.setattr(f"{module}.diagnosed", lambda judgement, *_, **__: judgement)
    monkeypatch.setattr(f"{module}.mistakes_not_ruled_out", lambda *_: [])


def write(path, *lines):
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def bus_rows(point, form):
    return [form.format(*row) for row in zip(BUSES, point.vm_pu, point.va_degree, strict=True)]


def unit_rows(point, form):
    return [form.format(*row) for row in zip(UNIT_BUSES, 1e3 * point.p_mw, 1e3 * point.q_mvar, strict=True)]


def joined(values, form, between=","):
    return between.join(form.format(value) for value in values)


def channels(point, buses=BUSES):
    """The steady value of each channel of a simulation, by its header."""
    values = {f"V{bus} (pu)": point.vm_pu[bus - 1] for bus in buses}
    values["f (Hz)"] = point.f_hz
    for bus, p, q in zip(UNIT_BUSES, point.p_mw, point.q_mvar, strict=True):
        values[f"P{bus} (kW)"] = 1e3 * p
        values[f"Q{bus} (kvar)"] = 1e3 * q
    return values


def settling(values, times=TIMES):
    """Channels that start 5 % low, and ring down to their values."""
    return {name: value * (1 - 0.05 * np.exp(-20 * times) * np.cos(40 * times)) for name, value in values.items()}


def write_trace(path, columns, times=TIMES, form="{:.7f}"):
    rows = [joined(row, form) for row in zip(times, *columns.values(), strict=True)]
    return write(path, ",".join(["t (s)", *columns]), *rows)


def markdown(folder, point):
    lines = ["# Results", "", r"| Bus | $\|V\|$ (p.u.) | $\delta$ (°) |", "|:--|--:|--:|"]
    lines += bus_rows(point, "| **{}** | {:.4f} | {:.3f} |")
    lines += ["", "Bus | P (kW) | Q (kvar)", "--- | --- | ---", *unit_rows(point, "{} | {:.3f} | {:.3f}")]
    return write(folder / "result.md", *lines), {}


def latex(folder, point):
    lines = [r"\begin{table}\caption{Load flow of the 60 Hz microgrid}", r"\begin{tabular}{l*{2}{r}} \toprule"]
    lines += [r"Bus & \multicolumn{2}{c}{Voltage} \\ \cmidrule{2-3}", r" & Mag. (pu) & Angle ($^\circ$) \\ \midrule"]
    lines += [r"% 1 & 0.5 & 0 \\", *bus_rows(point, r"{} & \textbf{{{:.4f}}} & ${:.3f}$ \\")]
    lines += [rf"$f$ (Hz) & {point.f_hz:.3f} & \\", r"\bottomrule \end{tabular} \end{table}"]
    return write(folder / "result.tex", *lines), {}


def polar(folder, point):
    return write(folder / "result.csv", "Node,Voltage (pu)", *bus_rows(point, "N{},{:.4f} ∠ {:.3f}°")), {}


def rectangular(folder, point):
    rows = [f"{bus} {v.real:.5f} {v.imag:+.5f}i".replace(" +", " + ").replace(" -", " - ") for bus, v in phasors(point)]
    return write(folder / "result.txt", "bus v_pu", *rows), {}


def in_two_parts(folder, point):
    rows = [f"{bus},{v.real:.5f},{v.imag:.5f}" for bus, v in phasors(point)]
    return write(folder / "result.csv", "bus,Vre (pu),Vim (pu)", *rows), {}


def phasors(point):
    return zip(BUSES, point.voltage, strict=True)


def transposed(folder, point):
    lines = []
    for part in (slice(0, 3), slice(3, 6)):
        lines.append("Bus," + joined(BUSES[part], "{}"))
        lines.append("V (pu)," + joined(point.vm_pu[part], "{:.4f}"))
        lines.append("Angle (deg)," + joined(point.va_degree[part], "{:.3f}"))
    return write(folder / "result.csv", *lines), {}


def side_by_side(folder, point):
    buses = bus_rows(point, "{},{:.4f},{:.3f}")
    units = [f"DG{k},{1e3 * p:.3f}" for k, p in enumerate(point.p_mw, 1)]
    rows = map(",".join, zip(buses[:3], buses[3:], units, strict=True))
    return write(folder / "result.csv", "Bus,V (pu),δ (deg),Bus,V (pu),δ (deg),DG,P (kW)", *rows), {}


def from_savetxt(folder, point):
    path = folder / "result.txt"
    np.savetxt(path, np.column_stack([BUSES, point.vm_pu, point.va_degree]), header="bus vm_pu va_degree")
    return path, {}


def with_no_header(folder, point):
    path = write(folder / "result.dat", *bus_rows(point, "  {:.6f}  7  {:.6f}  {:.5f}"))
    return path, {"columns": "bus,-,vm_pu,va_degree"}


def with_own_names(folder, point):
    path = write(folder / "result.csv", "Knoten;Betrag;Winkel", *bus_rows(point, "{};{:.5f};{:.4f}"))
    write(path, path.read_text(encoding="utf-8").replace(".", ","))
    return path, {"mapping": {"bus": "Knoten", "vm_pu": "Betrag", "va_degree": "Winkel"}}


def workspace(point):
    return {
        "V": point.voltage * cmath.rect(1, 0.3),
        "w": point.f_hz / CASE.f_hz,
        "Pg": point.p_mw / CASE.base_mva,
        "Qg": point.q_mvar / CASE.base_mva,
        "Ybus": np.eye(6) * (1 - 2j),
        "tol": 1e-9,
    }


WORKSPACE_MAPPING = {"v_pu": "V", "f_pu": "w", "p_pu": "Pg", "q_pu": "Qg"}


def mat_file(folder, point):
    savemat(folder / "result.mat", workspace(point), do_compression=True)
    return folder / "result.mat", {"mapping": WORKSPACE_MAPPING}


def npz_file(folder, point):
    np.savez(folder / "result.npz", **workspace(point))
    return folder / "result.npz", {"mapping": WORKSPACE_MAPPING}


def mat_struct(folder, point):
    backwards = {"bus": BUSES[::-1], "vm_pu": point.vm_pu[::-1], "va_rad": np.radians(point.va_degree[::-1])}
    savemat(folder / "result.mat", {"res": backwards | {"f_hz": point.f_hz}})
    return folder / "result.mat", {}


def mat_matrix(folder, point):
    matrix = np.column_stack([BUSES, point.vm_pu, point.va_degree])
    savemat(folder / "result.mat", {"out": matrix, "w": [math.tau * 60, math.tau * point.f_hz]})
    mapping = {"bus": "out(:,1)", "vm_pu": "out(:,2)", "va_degree": "out(:,3)", "f_rad_s": "w(end)"}
    return folder / "result.mat", {"mapping": mapping}


def json_by_bus(folder, point):
    """As pandas writes a table: for each column, a number under each id."""
    data = {"vm_pu": dict(zip(BUSES, point.vm_pu, strict=True)), "p_mw": dict(zip(UNIT_BUSES, point.p_mw, strict=True))}
    return write(folder / "result.json", json.dumps(data | {"f_hz": point.f_hz})), {}


def wide_trace(folder, point):
    return write_trace(folder / "result.csv", settling(channels(point))), {}


def long_trace(folder, point):
    times = TIMES[::4]
    rows = []
    for bus, values in settling(dict(zip(BUSES, point.vm_pu, strict=True)), times).items():
        rows += [f"{time:g},{bus},{value:.6f}" for time, value in zip(times, values, strict=True)]
    return write(folder / "result.csv", "time,bus,vm_pu", *rows), {}


def saved_trace(folder, point):
    voltages = np.column_stack(list(settling(dict(enumerate(point.vm_pu))).values()))
    savemat(folder / "result.mat", {"tout": TIMES, "Vrms": voltages, "f_hz": np.full(len(TIMES), point.f_hz)})
    return folder / "result.mat", {"mapping": {"vm_pu": "Vrms"}}


def pscad_run(folder, point):
    """Thirteen channels, so two .out files. The layout is that of PSCAD 5's files."""
    times = TIMES[::4]
    columns = settling(channels(point), times)
    lines = []
    for number, header in enumerate(columns, 1):
        name, unit = header.removesuffix(")").replace("V", "Vrms_B", 1).split(" (")
        lines.append(
            f'PGB({number})   Output  Desc="{name}"  Group="Main"  Max=2  Min=-2  Units="{unit}"  Path="Main(0):x"'
        )
    write(folder / "run.inf", *lines)
    values = list(columns.values())
    for number, part in enumerate((values[:10], values[10:]), 1):
        rows = [joined(row, "{:23.14E}", " ") for row in zip(times, *part, strict=True)]
        text = "\r\n".join(["Microgrid with 3 inverters      ", *rows, ""])
        (folder / f"run_{number:02}.out").write_bytes(text.encode())
    return folder / "run_01.out", {}


VOLTAGES = ("vm_pu", "va_degree")
# Each writer, with the quantities that its file holds.
FORMS = {
    markdown: (*VOLTAGES, "p_mw", "q_mvar"),
    latex: (*VOLTAGES, "f_hz"),
    polar: VOLTAGES,
    rectangular: VOLTAGES,
    in_two_parts: VOLTAGES,
    transposed: VOLTAGES,
    side_by_side: (*VOLTAGES, "p_mw"),
    from_savetxt: VOLTAGES,
    with_no_header: VOLTAGES,
    with_own_names: VOLTAGES,
    mat_file: (*VOLTAGES, "f_hz", "p_mw", "q_mvar"),
    npz_file: (*VOLTAGES, "f_hz", "p_mw", "q_mvar"),
    mat_struct: (*VOLTAGES, "f_hz"),
    mat_matrix: (*VOLTAGES, "f_hz"),
    json_by_bus: ("vm_pu", "f_hz", "p_mw"),
    wide_trace: ("vm_pu", "f_hz", "p_mw", "q_mvar"),
    long_trace: ("vm_pu",),
    saved_trace: ("vm_pu", "f_hz"),
    pscad_run: ("vm_pu", "f_hz", "p_mw", "q_mvar"),
}
