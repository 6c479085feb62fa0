"""OpenDSS files as networks, held to OpenDSS's own solution of the same file."""

import sys
from pathlib import Path

import opendssdirect
import pytest

from droopcheck.cases import InputError, load_case
from droopcheck.cases.readers.files import recording_reads
from droopcheck.cases.readers.opendss import child, network

from support.networks import grid, solved
from support.networks_opendss import FEEDER, gap_to_opendss, opendss_solution


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Loads a script with a stiff unit at its source. The engine runs in this process, which is quicker."""
    monkeypatch.setattr(network, "_ask_engine", child.answer)

    def load(text):
        (tmp_path / "feeder.dss").write_text(text, encoding="utf-8")
        return load_case({"network": tmp_path / "feeder.dss", "dg": [grid("head", 1.02)]})

    return load


def bank(connections, more="", hv="end", lv="low", load="conn=wye"):
    """A transformer to 480 V, with an unbalanced load behind it."""
    return f"""
new transformer.t phases=3 buses=[{hv} {lv}] conns=[{connections}] kvs=[12.47 0.48] kvas=[500 500] xhl=5 %rs=[.6 .4]
~ {more}
new load.three bus1=low kv=0.48 kw=120 kvar=40 {load}
new load.one bus1=low.2.3 phases=1 conn=delta kv=0.48 kw=50 kvar=30 model=2
"""


def regulator(name, nodes, kv, ratio):
    return f"""
new transformer.{name} phases=1 buses=[end.{nodes} far.{nodes}] kvs=[{kv} {kv}] kvas=[900 900] xhl=0.5
new regcontrol.{name} transformer={name} winding=2 vreg=125 band=1 ptratio={ratio}
"""


EARTHED_LOAD = "new load.earthed bus1=low.1 phases=1 kv=0.277 kw=40 kvar=10\n"
FAR_LOAD = "new load.far bus1=far conn=delta kv=12.47 kw=500 kvar=200\n"
CIRCUITS = {
    "load models": "".join(
        f"new load.m{model} bus1=end kv=13.2 kw=90 kvar=40 model={model} cvrwatts=0.7 cvrvars=2.6 "
        "zipv=[.2 .3 .5 1.1 -.4 .3 .1]\n"
        for model in range(1, 9)
    )
    + "new load.fixed bus1=mid kv=12.47 kw=80 status=fixed\nset loadmult=1.3\n",
    "load wirings": """
new load.two bus1=end.3.1 phases=2 kv=12.47 kw=100 kvar=20 model=5
new load.across bus1=end.3.2 phases=1 conn=wye kv=12.47 kw=100 kvar=20 model=2
new load.to_earth bus1=end.2 phases=1 conn=delta kv=12.47 kw=100 kvar=20 model=2
new load.open_delta bus1=mid.1.2.3 phases=2 conn=delta kv=12.47 kw=100 kvar=20
new load.allocated bus1=mid kv=12.47 xfkva=300 allocationfactor=0.4 pf=-0.95
new load.only_q bus1=mid kv=12.47 kw=0 kvar=30
""",
    "loads as admittances": "set loadmodel=admittance\n",
    "loads changed after a solution": "solve\nset loadmult=1.5\n",
    "allocated loads": """
new energymeter.m line.first 1 peakcurrent=[70 70 70]
new load.allocated bus1=end kv=12.47 xfkva=500
solve
allocateloads
""",
    "growth": "set %growth=4 year=5\n",
    "phases in any order": """
new linecode.pair nphases=2 rmatrix=(1.3|.2 1.9) xmatrix=(1.4|.5 1.1) units=mi
new line.pair bus1=end.3.2 bus2=pair.3.2 linecode=pair length=1 units=mi
new line.turned bus1=end.2.3.1 bus2=turned.2.3.1 linecode=overhead length=2
new load.pair bus1=pair.3 phases=1 kv=7.2 kw=200
new load.turned bus1=turned.1 phases=1 kv=7.2 kw=200
""",
    "geometry and an earthed neutral": """
new wiredata.acsr gmr=0.0244 diam=0.721 rac=0.306 runits=mi radunits=in gmrunits=ft
new linegeometry.pole nconds=4 nphases=3 reduce=no cond=1 wire=acsr x=-4 h=28 units=ft cond=2 wire=acsr x=-1.5 h=28
~ cond=3 wire=acsr x=3 h=28 cond=4 wire=acsr x=0 h=24
new line.pole bus1=end.1.2.3.0 bus2=far.1.2.3.0 geometry=pole length=2 units=mi
"""
    + FAR_LOAD,
    "capacitors and reactors": """
new capacitor.wye bus1=end kv=13.2 kvar=300
new capacitor.delta bus1=end conn=delta kv=12.47 kvar=150
new capacitor.floating bus1=mid bus2=mid.4.4.4 kv=12.47 kvar=150
new capacitor.steps bus1=mid kv=12.47 numsteps=3 kvar=[100 200 300] states=[1 1 0]
new capacitor.off bus1=mid kv=12.47 kvar=100 states=[0]
new reactor.one bus1=end.2 phases=1 kv=7.2 kvar=50 rp=90000
new reactor.series bus1=end bus2=far r=0.2 x=1.5
"""
    + FAR_LOAD,
    "a switched capacitor": """
new capacitor.c bus1=end kv=12.47 kvar=900
new capcontrol.c capacitor=c element=line.second terminal=2 type=voltage ptratio=60 on=110 off=115
""",
    "switches": """
new line.closed bus1=end bus2=far switch=yes
new line.tie bus1=head bus2=far switch=yes
open line.tie 2
new line.one_pole bus1=head bus2=end linecode=overhead length=1 cmatrix=(0|0 0|0 0 0)
open line.one_pole 1 2
new line.disabled bus1=mid bus2=far enabled=no
new line.tiny bus1=far bus2=last switch=y r1=1e-4 r0=1e-4 x1=0 x0=0 c1=0 c0=0
new load.last bus1=last kv=12.47 kw=300
"""
    + FAR_LOAD,
    "a blown fuse": """
new line.tie bus1=head bus2=end linecode=overhead length=0.3 cmatrix=(0|0 0|0 0 0)
new fuse.f monitoredobj=line.tie state=[open closed closed] ratedcurrent=500
""",
    "generation": """
new generator.g bus1=end kv=12.47 kw=300 pf=0.9
new generator.d bus1=mid conn=delta kv=12.47 kw=100 kvar=-20
new pvsystem.pv bus1=end.1 phases=1 kv=7.2 kva=120 pmpp=100 irradiance=0.8 pf=0.95
new storage.s bus1=mid kv=12.47 kwrated=200 kwhrated=800 state=discharging %discharge=50
set genmult=0.9
""",
    "Dyn1": bank("delta wye") + EARTHED_LOAD,
    "Dyn11 with taps on both sides": bank("delta wye", "leadlag=euro taps=[0.975 1.02]") + EARTHED_LOAD,
    "Dyn with a neutral impedance": bank("delta wye", "wdg=2 rneut=0.1 xneut=0.05", lv="low.1.2.3.4") + EARTHED_LOAD,
    "Dyn with an earthing reactor": bank("delta wye", lv="low.1.2.3.4")
    + EARTHED_LOAD
    + "new reactor.earthing phases=1 bus1=low.4 bus2=low.0 r=0.1 x=0.02",
    "Dyn with a core": bank("delta wye", "%imag=1.5 %noloadloss=0.3 taps=[1 1.025]") + EARTHED_LOAD,
    "Dyn with turned phases": bank("delta wye", lv="low.2.3.1") + EARTHED_LOAD,
    "Dyn with reversed phases": bank("delta wye", hv="end.3.2.1", lv="low.1.3.2") + EARTHED_LOAD,
    "YNyn": bank("wye wye", "taps=[1.025 1]") + EARTHED_LOAD,
    "YNd": bank("wye delta", load="conn=delta"),
    "Yd": bank("wye delta", "leadlag=lead", hv="end.1.2.3.4", load="conn=delta"),
    "Dd with a core": bank("delta delta", "%imag=1 %noloadloss=0.2", load="conn=delta"),
    "a transformer code with XscArray": """
new xfmrcode.c conns=[delta wye] kvs=[12.47 0.48] kvas=[500 500] %loadloss=1.3 xscarray=[4] %imag=1
new transformer.t.1 xfmrcode=c buses=[end low]
"""
    + EARTHED_LOAD,
    "windings of unequal kVA": bank("delta delta", "wdg=2 kva=300 %r=2", load="conn=delta"),
    "data given at another frequency": bank("delta wye", "basefreq=50 %imag=2", load="basefreq=50")
    + "new load.z bus1=end kv=12.47 kw=300 kvar=200 model=2 basefreq=50",
    "a neutral given at another frequency": bank(
        "delta wye", "basefreq=50 ppm=0 wdg=2 xneut=0.2 rneut=0", lv="low.1.2.3.4"
    )
    + EARTHED_LOAD,
    "low side first": """
new transformer.t buses=[low end] conns=[wye delta] kvs=[0.48 12.47] kvas=[500 500] xhl=5 %imag=1 taps=[1.03 1]
"""
    + EARTHED_LOAD,
    "wye regulators": "".join(regulator(f"r{node}", node, 7.2, 60) for node in (1, 2, 3)) + FAR_LOAD,
    "an open-delta regulator": regulator("ab", "1.2", 12.47, 103.9)
    + regulator("cb", "3.2", 12.47, 103.9)
    + "new line.common phases=1 bus1=end.2 bus2=far.2 r1=1e-3 r0=1e-3 x1=0 x0=0 c1=0 c0=0\n"
    + FAR_LOAD,
    "single-phase transformers": """
new transformer.pole phases=1 buses=[end.2 house.1] kvs=[7.2 0.24] kvas=[50 50] xhl=2 %imag=0.5 %noloadloss=0.2
new transformer.across phases=1 buses=[end.3.1 shop.1.0] kvs=[12.47 0.24] kvas=[50 50] xhl=2
new transformer.two phases=2 buses=[end.1.3 farm.1.3] kvs=[12.47 0.48] kvas=[100 100] xhl=2
new load.house bus1=house.1 phases=1 kv=0.24 kw=30
new load.shop bus1=shop.1 phases=1 kv=0.24 kw=30 model=2
new load.farm bus1=farm.1.3 phases=1 conn=delta kv=0.48 kw=60
""",
}


QUICK = ("load models", "switches", "generation", "Dyn with a core", "an open-delta regulator", "YNd")
NAMES = [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in CIRCUITS]


@pytest.mark.parametrize("name", NAMES)
def test_with_a_stiff_unit_the_case_gives_opendss_s_own_solution(name, read, tmp_path):
    case = read(FEEDER + CIRCUITS[name])
    assert gap_to_opendss(case, solved(case), opendss_solution(tmp_path / "feeder.dss")) < 1e-7


def test_the_frequency_is_the_file_s(read, tmp_path):
    case = read(FEEDER.replace("clear", "clear\nset defaultbasefrequency=50"))
    assert case.f_hz == 50
    assert gap_to_opendss(case, solved(case), opendss_solution(tmp_path / "feeder.dss")) < 1e-7


def test_each_difference_from_the_file_has_its_note(read):
    text = FEEDER + CIRCUITS["wye regulators"] + CIRCUITS["a switched capacitor"]
    text += "new generator.g bus1=end kw=10\nload.a.vmaxpu=0.97\nnew load.off bus1=end enabled=no\nshow voltages\n"
    case = read(text)
    notes = " ".join(case.notes)
    tap = 1 + case.trafo[0].tap_pos * 0.00625
    assert tap > 1
    assert f"Regulators are frozen at the taps of the file's own solution: r1 at {tap:g}, " in notes
    assert "Beyond those cut-offs in the file's own solution: a." in notes
    for named in ("vsource.source at bus head (1.02 pu)", "capcontrol.c", "generator.g", "load.off", "Not run: show"):
        assert named in notes


def test_a_second_definition_edits_the_first(read):
    case = read(FEEDER + "new load.a kw=7")
    assert case.load[0].p_mw == 0.007
    assert "Defined twice, so the second definition edits the first: load.a." in case.notes


def test_an_edit_of_nothing_is_noted(read):
    case = read(FEEDER + "edit load.d kw=7\nCapacitor.C1.kvar=5\nLOAD.B.kw=9")
    assert [load.p_mw for load in case.load] == [0.3, 0.009, 0.4]
    assert "Edited but not defined, so OpenDSS ignores the edit: load.d, capacitor.c1." in case.notes


def test_taps_that_the_file_fixes_stay(read):
    case = read(FEEDER + CIRCUITS["wye regulators"] + "transformer.r2.taps=[1 0.95]\nset controlmode=off\n")
    assert [trafo.tap_pos for trafo in case.trafo] == [None, -8, None]


@pytest.mark.parametrize("bases", ["", "set voltagebases=[12.47]\ncalcv", "set voltagebases=[12.47 0.48]\ncalcv"])
def test_a_bus_without_a_fitting_base_takes_the_rating_that_feeds_it(bases, read):
    assert read(FEEDER + CIRCUITS["Dyn1"] + bases).vn_kv == {"head": 12.47, "mid": 12.47, "end": 12.47, "low": 0.48}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("new isource.i bus1=end amps=5", "isource.i: the class isource is not modelled"),
        ("new autotrans.a buses=[end far]", "autotrans.a: the class autotrans is not modelled"),
        ("new transformer.split phases=1 windings=3 buses=[end.1 x.1.0 x.0.2]", "transformer.split: it has 3 windings"),
        ("new line.swap phases=1 bus1=end.1 bus2=far.2", "line.swap: it joins node 1 to node 2"),
        ("new line.n phases=4 bus1=end.1.2.3.4 bus2=far.1.2.3.4", "line.n: it uses node 4"),
        ("new load.floating bus1=end.1.2.3.4", "load.floating: it uses node 4"),
        (bank("delta wye", lv="low.1.3.2"), "transformer.t: it reverses the phase sequence"),
        (bank("delta wye", lv="low.1.2.3.4") + "new load.n bus1=low.1.4 phases=1", "t, load.n: it is on a neutral"),
        ("new generator.g bus1=end model=6 usermodel=mine", "Generator.g .*user-written model"),
        ("new reactor.r bus1=end z1=[1 900] z2=[1 500] z0=[1 300]", "reactor.r: its negative-sequence impedance"),
        ("new transformer.t buses=[end far] kvs=[12.47 0]", "transformer.t: its kV, kVA and taps must be positive"),
        ("set basefrequency=50", "vsource.source: it is at 60 Hz and the circuit at 50 Hz"),
        ("vsource.source.sequence=negative", "vsource.source: it is not of positive sequence"),
        ("new load.x bus1=end\nopen load.x 1 4", "load.x: only some of its conductors are open"),
        (bank("wye wye") + "open transformer.t 1 4", "transformer.t: only some of its conductors are open"),
        (bank("delta delta", lv="low.1.2.0"), "transformer.t: one of its phases is on earth"),
        ("? load.a.kw\n~ kw=900", "line 11: it is not clear which object"),
        ("batchedit load..* pf=0.8\n~ kw=900", "line 11: it is not clear which object"),
        ("edit load.absent kw=1\n~ kw=900", "line 11: it is not clear which object"),
        (r"redirect C:\Feeders\lines.dss", "on this machine; give its path from"),
        ("set cktmodel=positive", "positive-sequence model"),
        ("makeposseq", "line 10: the command makeposseq is not supported"),
        ("new line.x bus1=end bus2=far linecode=absent", "line 10: OpenDSS says: .*absent"),
        ("new load.x bus1=end kw=lots", "line 10: OpenDSS says: .*lots"),
        ("new load.x bus1=end kilowatts=3", "line 10: unknown property 'kilowatts'"),
        ("new lode.x", "line 10: OpenDSS has no class 'lode'; did you mean 'load'"),
        ("frobnicate", "line 10: 'frobnicate' is not an OpenDSS command"),
        ("redirect absent.dss", "line 10: there is no file 'absent.dss'"),
        ("redirect feeder.dss", "leads back to itself"),
        ("clear", "it defines no circuit"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(text, message, read):
    with pytest.raises(InputError, match=message):
        read(FEEDER + text)


def test_every_way_of_writing_a_circuit_gives_the_same_case(read, tmp_path):
    plain = read(FEEDER + "new load.d bus1=end kv=12.47 kw=60 kvar=20 model=2\nnew load.e like=d bus1=mid\n")
    (tmp_path / "Sub Folder").mkdir()
    (tmp_path / "Sub Folder" / "Base.DSS").write_text(FEEDER.replace("\n", "\r\n"), encoding="utf-8-sig")
    (tmp_path / "Sub Folder" / "more.dss").write_text("M kvar=@q // set in the master file", encoding="utf-8")
    (tmp_path / "Sub Folder" / "shape.csv").write_text("1\n0.5\n", encoding="utf-8")
    written = read("""
/* a block
   new load.hidden bus1=end */
var @q=20 @place=end
Comp "sub folder\\base.dss"  ! from here on, files are in that folder
NEW object=Load.D 3, @place.1.2.3 12.47 (30 2 *)
redir more
Load.d.mod = 2
new e like=d
select load.e
~ bus1='mid'
new loadshape.day npts=2 mult=(file=shape.csv) action=normalize
new loadshape.night npts=2 csvfile=SHAPE.csv
batchedit load..* daily=day
set mode=daily number=2
solve
""")
    assert written.fingerprint == plain.fingerprint


# Each would leave a file, or fail for want of an editor, a program or a library, were it run.
SIDE_EFFECTS = """
solve
save circuit dir=saved
sa circuit
show voltages
sh powers
export voltages out.csv
"exp" currents
dump all debug
plot circuit
fileedit feeder.dss
doscmd echo made > made.txt
dos echo made > made.txt
alignfile feeder.dss
distribute kw=10 file=spread.dss
cvrtloadshapes
var @verb=export
@verb powers
set recorder=yes tracecontrol=yes querylog=yes log=yes demandinterval=yes diverbose=yes editor=nothing
set rec=yes
set datapath=new_folder
cd another_folder
solve mode=harmonics
solve mode=autoadd
set mode=snap
solve demand=true
new loadshape.s npts=2 mult=[1 2] action=dblsave
~ act=s
loadshape.s.action=d
new tshape.t npts=2 temp=[1 2] minterval=1 dblsave
new priceshape.p npts=2 price=[1 2]
more a=sngsave
new energymeter.m line.first 1 save
edit energymeter.m action=zonedump
new monitor.m line.first 1 0 save
new generator.g bus1=end kw=0 kvar=0 usermodel=absent shaftm=absent debugtrace=yes
~ d=1 absent
batchedit generator..* debug=yes
new storage.s bus1=end dynadll=absent debugtrace=yes enabled=no
new transformer.r buses=[end far] ppm=0
new regcontrol.r transformer=r tapdelay=2 yes enabled=no
solve
closedi
"""


@pytest.mark.parametrize("way_in", ["redirect", "compile", "c"])
def test_no_statement_with_a_side_effect_is_run(way_in, read, tmp_path, monkeypatch):
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner" / "effects.dss").write_text(SIDE_EFFECTS, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    sent = []
    text_interface = type(opendssdirect.dss.Text)
    run = text_interface.Command
    monkeypatch.setattr(text_interface, "Command", lambda self, line: sent.append(line) or run(self, line))

    case = read(f"{FEEDER}{way_in} inner/effects.dss")

    assert sorted(path.name for path in tmp_path.rglob("*")) == ["effects.dss", "feeder.dss", "inner"]
    assert Path.cwd() == tmp_path
    assert {line.split()[0] for line in sent} <= {
        "new",
        "edit",
        "batchedit",
        "clear",
        "solve",
        "set",
        "get",
        "?",
        "buildy",
    }
    for word in ("absent", "trace", "action", "save", "recorder", "demand", "datapath", "harmonics"):
        assert not [line for line in sent if word in line.lower()]
    assert "Not run: save, show, export, dump" in " ".join(case.notes)


def test_a_value_cannot_break_out_of_its_quotes(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="OpenDSS says"):
        read(FEEDER + """new loadshape.s npts=1 mult=[1]\nloadshape.s.mean=(1" action="dblsave)""")
    assert [path.name for path in tmp_path.iterdir()] == ["feeder.dss"]


def test_a_case_file_reads_its_feeder_in_a_process_that_leaves_nothing(tmp_path, monkeypatch):
    (tmp_path / "feeder.dss").write_text("redirect parts.dss\nsolve\nexport voltages", encoding="utf-8")
    (tmp_path / "parts.dss").write_text(FEEDER.replace("=end", "=650"), encoding="utf-8")
    (tmp_path / "case.toml").write_text(
        'format = 1\nnetwork = "feeder.dss"\ndg = [{ bus = "HEAD", mp_pu = 0.01, nq_pu = 0.04 }]', encoding="utf-8"
    )
    monkeypatch.chdir(tmp_path)
    with recording_reads() as files:
        case = load_case("case.toml")
    assert list(case.vn_kv) == ["HEAD", "mid", 650]
    assert {path.name for path in files} == {path.name for path in tmp_path.iterdir()}
    assert len(list(tmp_path.iterdir())) == 3


def test_without_the_extra_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "opendssdirect", None)
    with pytest.raises(InputError, match=r"needs the extra 'opendss': pip install"):
        load_case({"network": tmp_path / "feeder.dss", "dg": [grid("head")]})
