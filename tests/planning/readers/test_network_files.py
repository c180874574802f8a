"""Networks from files: read exactly, or refused by name, and never run."""

import hashlib
import json
import pickle
import random
import sys

import numpy as np
import pandapower as pp
import pytest

from planning.errors import InputError
from planning.execution.build import build
from planning.readers.network.files import read_network
from planning.workflows.preparing import load_study
from powerflow import network

# Unsorted numbers with gaps, an unknown voltage, shunts, and an isolated bus.
BUS = [
    [10, 3, 0, 0, 0, 0, 1, 1, 0, 11, 1, 1.05, 0.95],
    [30, 1, 0.02, 0.005, 0.001, 0.004, 1, 1, 0, 0.4, 1, 1.1, 0.9],
    [20, 2, 0.06, 0.02, 0, 0, 1, 1, 0, 11, 1, 1.05, 0.95],
    [41, 1, 0.02, 0, 0, -0.002, 1, 1, 0, 0, 1, 1.1, 0.9],
    [42, 1, -0.01, 0, 0, 0, 1, 1, 0, 33, 1, 1.1, 0.9],
    [50, 4, 0.5, 0, 0, 0, 1, 1, 0, 11, 1, 1.1, 0.9],
]
GEN = [[10, 0.07, 0, np.inf, -np.inf, 1, 1, 1], [20, 0.03, 0, 1, -1, 1, 1, 1], [20, 9, *[0] * 6]]
BRANCH = [
    [10, 20, 0.01, 0.05, 0.002, 0.3, 0, 0, 0, 0, 1],
    [20, 10, 0.02, 0.07, 0.001, 0, 0, 0, 1, 0, 1],  # unrated
    [30, 20, 0.01, 0.08, 0.003, 0.1, 0, 0, 0.97, 2, 1],  # tap on the low side; charging
    [10, 30, 0.02, 0.09, -0.001, 0, 0, 0, 1.03, -1, 1],
    [30, 41, 0.03, 0.04, 0.002, 0.05, 0, 0, 0, 0, 1],  # between voltages, with no ratio
    [20, 42, -0.001, -0.02, 0, 0.2, 0, 0, 0, 150, 1],
    [10, 41, 0.01, 0.01, 0.5, 1, 0, 0, 0.9, 0, 0],
    [20, 50, 0.01, 0.01, 0.5, 1, 0, 0, 0, 0, 1],
]


def matpower_text():
    text = "function mpc = site\nmpc.version = '2';\nmpc.baseMVA = 0.5;\n"
    for name, rows in (("bus", BUS), ("gen", GEN), ("branch", BRANCH)):
        lines = "".join("\t" + "\t".join(map(str, row)) + ";\n" for row in rows)
        text += f"mpc.{name} = [\n{lines}];\n"
    return text


def matpower_admittances():
    """The manual's branch model on the raw matrices, in MVA: the matrix, and each rated end."""
    at = {row[0]: i for i, row in enumerate(BUS[:5])}
    matrix, ends = np.diag([complex(row[4], row[5]) for row in BUS[:5]]), []
    for f, t, r, x, b, rate, _, _, ratio, angle, _ in BRANCH[:6]:
        series, tap = 1 / complex(r, x), (ratio or 1) * np.exp(1j * np.radians(angle))
        end = series + 0.5j * b
        block = 0.5 * np.array([[end / abs(tap) ** 2, -series / tap.conj()], [-series / tap, end]])
        matrix[np.ix_([at[f], at[t]], [at[f], at[t]])] += block
        ends += [abs(block[0, 1]) / rate, abs(block[1, 0]) / rate] if rate else [0, 0]
    return matrix, ends


def admittance_mva(wiring, buses):
    grid = wiring.grid
    matrix = np.zeros((len(grid.buses),) * 2, complex)
    rows = np.repeat(np.arange(len(matrix)), np.diff(grid.y_rows))
    matrix[rows, grid.y["bus"]] = grid.y["g"] + 1j * grid.y["b"]
    order = [wiring.position[bus] for bus in buses]
    return matrix[np.ix_(order, order)] * wiring.base_kva / 1000


@pytest.fixture
def wired(write_study, tmp_path):
    """Wires a study to a file with this text, or these bytes."""

    def wire(content, settings=(), **tables):
        path = tmp_path / "network.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        study = write_study(network={"file": str(path), **dict(settings)}, **tables)
        return build(load_study(study), {}).wiring

    return wire


@pytest.fixture(scope="module")
def feeder_json():
    """A transformer off its neutral tap, and two lines: buses 0 to 3, with loads at 2 and 3."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [20, 0.4, 0.4, 0.4], min_vm_pu=0.92, max_vm_pu=1.08)
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "0.25 MVA 20/0.4 kV", tap_pos=-2)
    pp.create_lines(net, [1, 2], [2, 3], 0.1, "NAYY 4x150 SE")
    pp.create_loads(net, [2, 3], 0.01, 0.002)
    return pp.to_json(net)


def changed(text, table, rows=None, drop=(), **columns):
    """The JSON with a table's columns set, or dropped; `rows` empties it to that many first."""
    content = json.loads(text)
    entry = content["_object"].setdefault(table, {"_class": "DataFrame"})
    split = json.loads(entry["_object"]) if rows is None else {"columns": [], "data": [[]] * rows}
    cells = dict(zip(split["columns"], zip(*split["data"], strict=True), strict=True))
    count = len(split["data"])
    cells |= {k: v if isinstance(v, list) else [v] * count for k, v in columns.items()}
    cells = {name: values for name, values in cells.items() if name not in drop}
    data = list(zip(*cells.values(), strict=True))
    entry["_object"] = json.dumps({"columns": list(cells), "index": [*range(count)], "data": data})
    return json.dumps(content)


def with_keys(text, **keys):
    content = json.loads(text)
    content["_object"] |= keys
    return json.dumps(content)


def load_shares(wiring):
    load = wiring.net.load
    return dict(zip(load.bus, load.p_mw / load.p_mw.sum(), strict=True))


def test_matpower_admittances_ratings_and_loads_are_those_of_its_own_equations(wired, tmp_path):
    wiring = wired(matpower_text(), {"power_scale": 0.5})
    matrix, ends = matpower_admittances()
    assert admittance_mva(wiring, [10, 30, 20, 41, 42]) == pytest.approx(0.5 * matrix, abs=1e-10)
    assert sorted(abs(wiring.grid.branch_ends["far"])) == pytest.approx(sorted(ends))
    assert load_shares(wiring) == pytest.approx({20: 0.6, 30: 0.2, 41: 0.2})
    assert wiring.net.ext_grid.bus.tolist() == [10] and 50 not in wiring.position
    assert wiring.grid.buses[wiring.position[20]][["min_pu", "max_pu"]].item() == (0.95, 1.05)
    (warning,) = wiring.warnings
    assert "2 gen (0.1 MW), 1 negative load (0.01 MW)" in warning
    digest = hashlib.sha256(matpower_text().encode()).hexdigest()
    assert wiring.sha256 == {str(tmp_path / "network.dat"): digest}


def test_an_unrated_branch_stays_unrated_in_the_written_network(wired):
    again = wired(wired(matpower_text()).to_json())
    assert sorted(abs(again.grid.branch_ends["far"])) == pytest.approx(
        sorted(matpower_admittances()[1])
    )


def test_matlab_syntax_does_not_change_the_case(wired):
    text = matpower_text().replace("mpc", "s").replace("s = site", "[s] = site()")
    text = text.replace("0.5;", "5D-1, % s.baseMVA = 100;\n%{\ns.baseMVA = 7;\n%}")
    text = text.replace("\t0.06\t", " ... it's continued ];\n +.6e-1 ").replace("inf", "Inf")
    text = text.replace("\t".join(map(str, BUS[0])) + ";", ",".join(map(str, BUS[0])) + " # ]")
    text += "s.bus_name = {'50 % ]; o''clock'; \"Süd\"};\ns.dcline = [10 20 0];\n"
    text += "s.storage = [1 2]\nend"
    wiring = wired(text.replace("\n", "\r\n").encode("cp1252"))
    found = admittance_mva(wiring, [10, 30, 20, 41, 42])
    assert found == pytest.approx(matpower_admittances()[0], abs=1e-10)
    assert load_shares(wiring)[20] == pytest.approx(0.6)
    assert wiring.warnings[0].code == "no_effect" and "storage" in wiring.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mpc.gen =", "mpc = scale_load(2, mpc);\nmpc.gen =", "line 12, .*savecase"),
        ("];\nmpc.gen", "]';\nmpc.gen", "line 11, .*savecase"),
        ("0.06", "0.07 -0.01", "line 7: this row of bus has 14 values; give 13"),
        ("0.06", "0,06", "line 7: .*decimals with a point"),
        ("0.06\t", "", "line 7: this row of bus has 12 values; give 13"),
        ("0.06", "NaN", "line 7: PD"),
        ("mpc.gen =", "return\nmpc.gen =", "line 13, "),
        ("mpc.gen =", "other.gen =", "line 12, "),
        ("mpc.gen =", "mpc.dcline = [10 20 1];\nmpc.gen =", "line 12: .*dcline"),
        ("mpc = site", "[baseMVA, bus, gen, branch] = site", "line 1: .*version 2"),
        ("'2'", "'1'", "not a version 2"),
        ("0.5;", "0;", "line 3: baseMVA"),
        ("\t42\t1\t", "\t41\t1\t", "line 9: an earlier bus has the same number"),
        ("\t20\t42\t", "\t20\t43\t", "line 23: T_BUS is not in bus"),
        ("0.01\t0.05", "0\t0", "line 18: this branch has no impedance"),
        ("];\nmpc.gen", "\nmpc.gen", "line 4: the bracket of mpc.bus is never closed"),
        ("mpc.branch", "mpc.lines", "it has no branch"),
    ],
)
def test_a_matpower_case_that_could_be_misread_is_refused(wired, old, new, message):
    assert old in matpower_text()
    with pytest.raises(InputError, match=f"network.file: .*network.dat: .*{message}"):
        wired(matpower_text().replace(old, new, 1))


def test_errors_give_the_matpower_numbering(wired):
    with pytest.raises(
        InputError, match="no bus 0; give a bus number of the MATPOWER file, from 10"
    ):
        wired(matpower_text(), battery={"bus": 0})
    with pytest.raises(InputError, match="bus 50 is out of service"):
        wired(matpower_text(), load={"town": {"demand_kw": 1, "bus": 50}})


def test_version_2_json_keeps_its_tap(wired, feeder_json):
    new = ("tap_changer_type", "tap_dependency_table", "id_characteristic_table")
    old = changed(feeder_json, "trafo", drop=new, tap_phase_shifter=False)
    content = json.loads(changed(old, "line", drop=["g_us_per_km", "geo"]))
    content["_object"]["version"] = 2.0
    del content["_object"]["format_version"]
    content["_object"] = json.dumps(content["_object"])
    reference = pp.from_json_string(feeder_json)
    pp.runpp(reference, numba=False, lightsim2grid=False)
    found = admittance_mva(wired(json.dumps(content)), range(4))
    assert found == pytest.approx(reference._ppc["internal"]["Ybus"].toarray(), abs=1e-10)


def test_the_pattern_follows_scaling_motors_and_service(wired, feeder_json):
    text = changed(feeder_json, "load", scaling=[0.5, 9], in_service=[True, False])
    motor = {"pn_mech_mw": 0.024, "loading_percent": 50, "efficiency_percent": 80, "cos_phi": 0.8}
    wiring = wired(changed(text, "motor", 1, bus=1, scaling=1, in_service=True, **motor))
    assert load_shares(wiring) == pytest.approx({1: 0.75, 2: 0.25})
    assert wiring.net.load.q_mvar.tolist() == pytest.approx([0.0075 * 0.75, 0.0025 * 0.2])


ON = {"rows": 1, "in_service": True}


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        *[(e, ON, f"{e} 0: the fast solver") for e in ("controller", "xward", "dcline", "svc")],
        ("new_device", ON, "new_device 0: the fast solver does not model"),
        ("ward", ON | {"bus": 2, "ps_mw": 1, "qs_mvar": 0, "pz_mw": 0, "qz_mvar": 0}, "ward 0: "),
        ("trafo", {"tap_dependency_table": True}, "trafo 0: values from a characteristic"),
        (
            "trafo",
            {"drop": ["tap_dependency_table"], "tap_dependent_impedance": True},
            "trafo 0: values from a characteristic",
        ),
        ("load", {"const_z_q_percent": [0, 30]}, "load 1: .*vary with voltage"),
        ("load", {"drop": ["const_i_p_percent"], "const_i_percent": [5, 0]}, "load 0: .*vary with"),
        ("load", {"in_service": False}, "load.town.bus: the network has no supplied loads"),
        ("load", {"p_mw": ["0,01", 1]}, "load 0: p_mw is '0,01'; give a number"),
        ("line", {"r_ohm_per_km": [0.2, None]}, "line 1: r_ohm_per_km must be a finite number"),
        ("line", {"length_km": 0}, "line 0, 1: length_km must be a number above 0"),
        ("line", {"to_bus": [2, 7]}, "line 1: its to_bus is not in the bus table"),
        ("line", {"in_service": "False"}, "line 0: in_service is 'False'"),
        ("switch", {"rows": 1, "bus": 3, "element": 0, "et": "l", "closed": False}, "not an end"),
        ("trafo", {"in_service": False}, "battery.bus: no branch in service leads from bus 0"),
        ("ext_grid", {"in_service": False}, "battery.bus: the network has no slack bus"),
        ("gen", ON | {"bus": 3, "slack": True}, "a slack at each of bus 0, 3"),
        ("bus", {"rows": 3001, "vn_kv": 1}, "3,001 buses, not 2 to 3,000"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(wired, feeder_json, table, change, message):
    with pytest.raises(InputError, match=message):
        wired(changed(feeder_json, table, **change))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"user_pf_options": {"trafo_model": "pi"}}, "only trafo_model = t"),
        ({"version": "1.6.1"}, "pandapower 2 or later"),
        ({"version": "9.0.0", "format_version": "9.0.0"}, "upgrade pandapower"),
        ({"sn_mva": None}, "sn_mva must be a number"),
        ({"line": []}, "the line table is not laid out"),
    ],
)
def test_json_that_means_something_else_is_refused(wired, feeder_json, keys, message):
    with pytest.raises(InputError, match=message):
        wired(with_keys(feeder_json, **keys))


def test_what_is_left_out_or_assumed_is_said(wired, feeder_json):
    text = changed(feeder_json, "bus", drop=["min_vm_pu"], max_vm_pu=[1.05, 2, 1.05, 1.05])
    text = changed(text, "line", in_service=[True, False], max_loading_percent=[80, 100])
    text = changed(text, "trafo", tap_changer_type=None)
    text = changed(text, "sgen", 2, bus=2, p_mw=0.02, in_service=True)
    text = changed(text, "controller", 1, in_service=False)
    wiring = wired(text, load={"town": {"demand_kw": 50}})
    for part in (
        "2 sgen (0.04 MW), 1 ext_grid",
        "no minimum voltage for bus 0, 1, 2, 3, so 0.9",
        "no maximum voltage for bus 1, so 1.1",
        "Nothing joins bus 3 to the slack bus",
        "with 10.0 kW of its own load",
        "max_loading_percent of line 0 has no effect",
        "tap_pos of trafo 0 has no effect",
        "network.power_scale near 5.",
    ):
        assert part in " ".join(wiring.warnings)
    assert load_shares(wiring) == {2: 1}
    with pytest.raises(InputError, match=r"load\.town\.bus: nothing joins bus 3"):
        wired(text, load={"town": {"demand_kw": 5, "bus": 3}})


def test_joined_buses_cannot_hold_two_voltages(wired, feeder_json):
    text = changed(feeder_json, "switch", 1, bus=2, element=3, et="b", closed=True)
    unit = {"max_kw": 9, "cost_per_kwh": 1, "bus": 3, "voltage_pu": 1.01}
    with pytest.raises(InputError, match="battery holds bus 2, switched onto bus 3, at 1;"):
        wired(text, battery={"bus": 2}, unit={"diesel": unit})


def test_json_cannot_import_call_or_open(wired, feeder_json, tmp_path, monkeypatch):
    marker = tmp_path / "marker"
    (tmp_path / "planted.py").write_text(f"open({str(marker)!r}, 'w').close()\nclass Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    imports = {"_module": "planted", "_class": "Thing", "_object": "{}"}
    calls = {"_module": "os", "_class": "mkdir", "_object": str(marker)}
    text = changed(feeder_json, "bus", name=[imports, calls, "a", "b"], geo=calls)
    text = changed(text, "controller", 2, object=[imports, calls], in_service=False)
    content = json.loads(with_keys(text, name=json.dumps(calls), extra=imports, std_types=calls))
    content["_object"]["line"] |= {"_module": "planted", "dtype": calls}
    written = wired(json.dumps(content | {"_module": "planted"})).to_json()
    assert "planted" not in written and "mkdir" not in written

    elsewhere = tmp_path / "lines.json"
    elsewhere.write_text(content["_object"]["line"]["_object"])
    content["_object"]["line"]["_object"] = str(elsewhere)
    with pytest.raises(InputError, match="the line table is not valid JSON"):
        wired(json.dumps(content))
    assert not marker.exists() and "planted" not in sys.modules


@pytest.mark.parametrize("protocol", [0, 2, 5])
def test_a_pickle_is_never_loaded(wired, tmp_path, protocol):
    class MakesMarker:
        def __reduce__(self):
            return open, (str(tmp_path / "marker"), "w")

    with pytest.raises(InputError, match=r"this is a pickle.*to_json"):
        wired(pickle.dumps({"bus": MakesMarker()}, protocol))
    assert not (tmp_path / "marker").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04", "from_excel"),
        (b"SQLite format 3\0", "from_sqlite"),
        (b"MATLAB 5.0 MAT-file", "savecase"),
        (b"", "neither pandapower JSON nor a MATPOWER case"),
        (b'{"bus": {"1": {}}, "baseMVA": 1}', "no bus table"),
        (b'{"bus": ' + b"[" * 10**5, "not valid JSON"),
    ],
    ids=range(6),
)
def test_other_formats_are_told_the_way_in(tmp_path, content, message):
    (tmp_path / "network.json").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_network(tmp_path / "network.json")


def test_a_library_network_that_draws_its_cables_is_always_the_same():
    types = []
    for seed in (1, 2):
        network._read_library.cache_clear()
        random.seed(seed)
        types.append(network.library_network("create_kerber_landnetz_kabel_2").line.std_type)
        assert random.random() == random.Random(seed).random()
    assert types[0].equals(types[1]) and types[0].nunique() > 2
