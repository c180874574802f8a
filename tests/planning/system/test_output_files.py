"""PV and wind whose output comes from a file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import gridsizer
from planning.errors import InputError
from planning.system.assembly import assemble

_TMY, _ = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
TIMES = pd.date_range("2021-01-01", periods=8760, freq="h")
PV_KW = pd.Series(_TMY.ghi.to_numpy() * 0.04, TIMES)  # of 50 kW
WIND_KW = pd.Series(np.interp(_TMY.wind_speed, [1, 7], [0, 50]), TIMES)


def study_of(kind="pv", keys=(), **output):
    study = {"time.step_minutes": 60, "load.town.demand_kw": 50, "battery.enabled": False}
    study |= {"unit.diesel": {"max_kw": 60, "cost_per_kwh": 0.3}, "strategy.kind": "load_following"}
    plant = {"rated_kw": 20, "output": {"file": PV_KW, "rated_kw": 50} | output}
    return gridsizer.Study(study | {f"{kind}.plant": plant} | dict(keys))


def yearly_kwh(study, key, scenarios=1):
    windows = assemble(study, {}).system.inputs.windows(range(scenarios))
    step_h = study.time.step_minutes / 60
    return sum(drawn.plants_kw[key].sum() for _, drawn in windows) * step_h / scenarios


@pytest.mark.parametrize(("kind", "kw"), [("pv", PV_KW), ("wind", WIND_KW)])
@pytest.mark.parametrize("step_minutes", [15, 120])
def test_a_replay_has_the_files_total_at_the_plants_rating(kind, kw, step_minutes):
    study = study_of(kind, file=kw, model="replay", keys={"time.step_minutes": step_minutes})
    assert yearly_kwh(study, f"{kind}.plant") == pytest.approx(kw.sum() * 20 / 50)


@pytest.mark.slow
def test_a_fit_keeps_the_total_and_the_rating_that_only_the_file_stated(tmp_path):
    text = PV_KW.rename("AC output (kW)").to_csv(index_label="time")
    (tmp_path / "pv.csv").write_text(f"Installed capacity: 50 kWp\n\n{text}")
    twin = {"pv.twin": {"rated_kw": 40, "output": {"file": str(tmp_path / "pv.csv")}}}
    study = study_of(file=str(tmp_path / "pv.csv"), keys=twin)
    study = study.replace({"pv.plant.output.rated_kw": None})
    found_kwh = yearly_kwh(study, "pv.plant", 200)
    assert found_kwh == pytest.approx(PV_KW.sum() * 20 / 50, 0.015)
    assert yearly_kwh(study, "pv.twin") == pytest.approx(2 * yearly_kwh(study, "pv.plant"))
    result = gridsizer.run(study, scenarios=2, jobs=1, out=tmp_path / "out")
    (tmp_path / "pv.csv").unlink()
    assert gridsizer.run(tmp_path / "out" / "study.toml", jobs=1).scenarios.equals(result.scenarios)


IN_UTC = PV_KW.shift(-7, "h")


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ({"rated_kw": None}, r"does not state .* pv\.plant\.output\.rated_kw"),
        ({"file": 1000 * PV_KW}, "from a plant of 50 kW.* --unit pv_kw=W"),
        ({"file": PV_KW / 1000}, "--unit pv_kw=MW"),
        ({"file": IN_UTC}, "hours before noon.* --time-zone UTC"),
        ({"file": PV_KW.resample("D").mean()}, "hourly or finer"),
        ({"model": "gbm"}, r"pv\.plant\.output: "),
        ({"keys": {"pv.plant.tilt_deg": 20}}, r"pv\.plant: tilt_deg would have no effect"),
    ],
)
def test_what_cannot_be_the_plants_output_is_refused(output, message):
    with pytest.raises(InputError, match=message):
        assemble(study_of(**{"model": "replay"} | output), {})


def test_stamps_in_utc_are_moved_to_the_sites_time():
    keys = {"site.utc_offset_hours": 7}
    study = study_of(file=IN_UTC, model="replay", read={"time_zone": "UTC"}, keys=keys)
    windows = assemble(study, {}).system.inputs.windows([0])
    kw = np.hstack([drawn.plants_kw["pv.plant"][0] for _, drawn in windows])
    assert kw == pytest.approx(0.4 * PV_KW.to_numpy())
