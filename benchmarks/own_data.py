"""The energy of output from a file, replayed and fitted, and the time to read many scenarios."""

import tempfile
import time
from pathlib import Path

import pandas as pd

import gridsizer
from montecarlo.timeline import DEFAULT_START, Timeline
from planning.system import models
from planning.system.assembly import assemble
from planning.workflows import modelling
from planning.workflows.preparing import prepare

RECORDS = "pvlib:723170TYA.CSV", "pvlib:703165TY.csv"
PLANTS = {"pv.plant": {"tilt_deg": 30}, "wind.plant": {"hub_height_m": 40}}
SITE = {"time.step_minutes": 60, "load.town.demand_kw": 50, "battery.enabled": False}
YEARS, SCENARIOS = 400, 1000


def output_kw(keys: dict[str, object], plant: str, scenarios: int) -> pd.DataFrame:
    inputs = assemble(gridsizer.Study(SITE | keys), {}).system.inputs
    windows = inputs.windows(range(scenarios))
    return pd.concat([pd.DataFrame(drawn.plants_kw[plant].T) for _, drawn in windows])


def energy() -> None:
    """Each file is a modelled plant's year in a typical year's weather."""
    times = pd.date_range("2025", periods=8760, freq="h")
    for record in RECORDS:
        for plant, keys in PLANTS.items():
            modelled = {"weather": {"file": record, "model": "replay"}}
            kw = output_kw(modelled | {plant: keys | {"rated_kw": 100}}, plant, 1)[0]
            output = {"file": pd.Series(kw.to_numpy(), times), "rated_kw": 100}
            for model, scenarios in (("replay", 1), ("persistent", YEARS)):
                table = {"rated_kw": 100, "output": output | {"model": model}}
                found = output_kw({plant: table}, plant, scenarios).to_numpy().mean()
                print(f"{record}, {plant}, {model}: {found / kw.mean() - 1:+.2%}")


def reading() -> None:
    with tempfile.TemporaryDirectory() as folder:
        model, _ = models.open_model(gridsizer.fit(RECORDS[0]).save(Path(folder, "model.json")))
        plants = {"pv.roof.rated_kw": 100, "wind.hill": {"rated_kw": 50, "hub_height_m": 30}}
        for path in (Path(folder, "years.parquet"), Path(folder, "years.csv")):
            timeline = Timeline(DEFAULT_START, 365, 60)
            modelling.write_samples(model, timeline, SCENARIOS, 0, path, None)
            start = time.process_time()
            prepare(gridsizer.Study(SITE | plants, weather=path))
            seconds, size = time.process_time() - start, path.stat().st_size
            print(f"{SCENARIOS} years as {path.suffix}, {size / 1e6:.0f} MB: {seconds:.1f} CPU s")


if __name__ == "__main__":
    energy()
    reading()
