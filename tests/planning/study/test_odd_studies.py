"""However odd a study is, it is read, or refused at once with its cause."""

import os
import sys

import numpy as np
import pytest

import gridsizer
from planning.errors import InputError
from planning.workflows.preparing import load_study

BASE = "[time]\ndays = 1\n[load.town]\ndemand_kw = 10\n"


@pytest.fixture
def study(tmp_path):
    def write(text, name="site.toml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize("space", ["\xa0", "\u202f", "\u2003", "\u3000", " \u200b", "\ufeff "])
def test_pasted_spaces_are_spaces_except_in_text(study, space):
    text = f"description = '''it's # {space}\n''' # \"\nname = \"a\\\"{space}\"\n"
    found = load_study(study(text + f"{space}seed = 7\n{BASE}".replace(" ", space)))
    assert (found.seed, found.load["town"].demand_kw) == (7, 10)
    assert (found.description, found.name) == (f"it's # {space}\n", f'a"{space}')


@pytest.mark.parametrize(
    ("line", "message", "mended"),
    [
        ("name = \u201cx\u201d", "curly quotes", 'name = "x"'),
        ("site.latitude_deg = \u22125", "plain minus sign", "site.latitude_deg = -5"),
        ("site.latitude_deg = 5,5", "as in 1200.5", "site.latitude_deg = 5.5"),
        ("seed = 1\xa0000", "no comma or space", "seed = 1000"),
        ("site.latitude_deg = .5", "a digit on each side", "site.latitude_deg = 0.5"),
        ("site.latitude_deg = 5 deg", "the number alone", "site.latitude_deg = 5"),
        ("battery.enabled = True", "small letters", "battery.enabled = true"),
        ("name = village", "text in quotes", 'name = "village"'),
        ("```toml", "remove the lines of backticks", ""),
        ("seed: 1", "write = between", "seed = 1"),
        ("read.first_day = 31/01/2025", "as 2025-01-31", "read.first_day = 2025-01-31"),
        ("seed = \uff11", "fullwidth digit one", "seed = 1"),
        ("unit.süd = {}", "in quotes", 'unit."süd" = {max_kw = 1, cost_per_kwh = 1}'),
        ("seed = 1\nseed = 2", "given twice", "seed = 2"),
        (r'weather.file = "data\new.csv"', "write paths with /", 'weather.file = "data/new.csv"'),
    ],
)
def test_a_slip_is_named_and_its_remedy_works(study, line, message, mended):
    with pytest.raises(InputError, match=rf"site\.toml: .*{message}"):
        load_study(study(f"{line}\n{BASE}"))
    assert load_study(study(f"{mended}\n{BASE}")).time.days == 1


ODD = {
    r'variant = [{name = "a\rb"}]': r"variant.name: 'a\rb' has the control character \r",
    r'name = "\u001b[2J"': r"name: '\x1b[2J' has the control character",
    r'currency = "\u0000"': "currency: ",
    r'tie.grid.period."a\nb" = {}': r"tie.grid.period.a\nb: ",
    r'sweep.description = ["\u0007"]': "sweep.description: ",
    r'extends = "a\u0000"': "extends: ",
    ".".join("a" * 600) + " = 1": "line 1: keys and lists are nested more than 32 deep",
    "[" + "'a' . " * 200_000 + "a]": "line 1: keys and lists are nested",
    "sweep.'" + "a." * 600 + "a' = [1]": "nested more than 32 deep",
    "seed = " + "[" * 100 + "]" * 100: "seed: keys and lists are nested",
    "seed = " + "{a = " * 5000: "nested more than 32 deep",
    "\nseed = " + "9" * 5000: "line 2: this number has hundreds of digits",
    "seed = 0x" + "f" * 5000: "seed: this whole number is too large",
    "battery.sizing.block_v = 1e-308": "battery.sizing.block_v: 1e-308 is too near zero",
    "".join(f"sweep.k{k} = [1, 2]\n" for k in range(15_000)): "keep to 10,000",
}


@pytest.mark.parametrize(("line", "message"), ODD.items(), ids=range(len(ODD)))
def test_an_odd_study_exits_2_before_it_runs(cli, study, tmp_path, line, message):
    status, _, err = cli("run", study(f"{line}\n{BASE}"))
    assert status == 2 and "site.toml" in err and message in err
    assert len(err) < 500 and err.rstrip("\n").isprintable()
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    "assignment",
    ["seed=" + "9" * 5000, "seed=" + "[" * 5000, "a." * 600 + "a=1", "name=\udcff", "seed=1\nx=2"],
    ids=range(5),
)
def test_an_odd_override_exits_2(cli, study, assignment):
    status, _, err = cli("check", study(BASE), "--set", assignment)
    assert status == 2 and assignment[:1] in err and len(err) < 500


def test_a_chain_of_extends_has_at_most_100_links(study):
    study(BASE, "0.toml")
    paths = [study(f"extends = '{k}.toml'\nseed = {k + 1}", f"{k + 1}.toml") for k in range(1200)]
    assert load_study(paths[99]).seed == 100
    for path in paths[100], paths[-1]:
        with pytest.raises(InputError, match=r"^\S+toml: extends: the chain has more than 100 "):
            load_study(path)


def test_a_study_of_more_than_64_mb_is_refused(study):
    os.truncate(path := study(BASE), 64 * 2**20 + 1)
    with pytest.raises(InputError, match="larger than 64 MB"):
        load_study(path)


def test_overrides_that_hold_themselves_or_have_odd_keys_are_refused(study):
    looped = {}
    looped["a"] = looped
    for overrides, message in (looped, "nested"), ({"load": {1: {}}}, "load: the key 1 is not"):
        with pytest.raises(InputError, match=message):
            load_study(study(BASE), overrides=overrides)


def test_a_sweep_of_numpy_values_is_stored(study, tmp_path):
    swept = load_study(study(BASE), overrides={"sweep.time.days": (*np.arange(1, 3),)})
    gridsizer.run(swept, jobs=1, out=tmp_path / "out")
    assert gridsizer.load_result(tmp_path / "out").study.sweep == {"time": {"days": [1, 2]}}


def test_a_variant_that_cannot_be_stored_is_refused_before_the_run(study, tmp_path):
    variant = {"name": "a", "set": {"load.town.bus": None}}
    loaded = load_study(study(BASE), overrides={"variant": [variant]})
    with pytest.raises(InputError, match=r"load\.town\.bus: a study file cannot hold None"):
        gridsizer.run(loaded, jobs=1, out=tmp_path / "out")
    assert gridsizer.run(loaded, jobs=1).scenarios.load_kwh[0] == pytest.approx(240)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_file_name_that_is_not_utf8_does_not_lose_the_result(study, tmp_path):
    gridsizer.run(study(BASE, "caf\udce9\r.toml"), jobs=1, out=tmp_path / "out")
    assert gridsizer.load_result(tmp_path / "out").study.name == r"caf\udce9\r"
