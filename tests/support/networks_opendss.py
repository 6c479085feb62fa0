"""Small OpenDSS circuits, and OpenDSS's own solution of a file."""

import math

import numpy as np

from droopcheck.cases.earthing import unearthed_buses
from droopcheck.cases.readers.opendss.engine import as_complex, new_engine

# A source, two lines and a load on each phase. Tests add their own lines to it.
FEEDER = """\
clear
new circuit.small basekv=12.47 pu=1.02 bus1=Head
new linecode.overhead nphases=3 units=km rmatrix=(.31|.09 .30|.08 .09 .32) xmatrix=(.71|.31 .73|.26 .24 .72)
~ cmatrix=(9|-2 8|-1 -1.5 9)
new line.first bus1=head bus2=mid linecode=overhead length=2 units=km
new line.second bus1=mid bus2=end linecode=overhead length=3000 units=ft
new load.a bus1=end.1 phases=1 kv=7.2 kw=300 kvar=100
new load.b bus1=end.2 phases=1 kv=7.2 kw=150 pf=0.9
new load.c bus1=mid.3 phases=1 kv=7.2 kw=400 kvar=50
"""


def opendss_solution(path):
    """Volts by (bus, phase) of a trusted file, at its own taps, with an ideal source and no cut-offs."""
    engine = new_engine()
    was_allowed = engine.Basic.AllowChangeDir()
    engine.Basic.AllowChangeDir(False)
    try:
        engine.Text.Command(f'redirect "{path}"')
    finally:
        engine.Basic.AllowChangeDir(was_allowed)
    engine.Text.Commands("set maxiterations=200\nsolve\nset controlmode=off tolerance=1e-12")
    engine.Text.Command("edit vsource.source z1=[0 1e-9] z2=[0 1e-9] z0=[0 1e-9]")
    for kind in ("load", "generator", "pvsystem", "storage"):
        engine.Text.Command(f"batchedit {kind}..* vminpu=0.1 vmaxpu=2")
    engine.Text.Commands("batchedit load..* vlowpu=0\nsolve")
    volts = {}
    for name, value in zip(engine.Circuit.YNodeOrder(), as_complex(engine.Circuit.YNodeVArray()), strict=True):
        bus, _, node = name.lower().partition(".")
        if int(node) <= 3:
            volts[bus, "abc"[int(node) - 1]] = value
    return volts


def gap_to_opendss(case, point, volts):
    """The largest difference in pu: of line-to-line voltages where there is no earth, else of phase voltages."""
    theirs = np.array([volts[str(bus).lower(), phase] / case.vn_kv[bus] for bus, phase in case.terminals])
    theirs *= math.sqrt(3) / 1000
    theirs *= np.exp(-1j * np.angle(theirs[case.terminals.index((case.reference_bus, "a"))]))
    difference = point.voltage - theirs
    for unearthed in unearthed_buses(case):
        at_bus = [k for k, (bus, _) in enumerate(case.terminals) if bus == unearthed]
        difference[at_bus] -= difference[at_bus].mean()
    return abs(difference).max()
