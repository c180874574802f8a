"""A fit is kept from one run to the next, while the record and its reading are the same."""

import numpy as np
import pandas as pd

import gridsizer
from montecarlo.model_file import format_model
from planning.readers.series import read_record
from planning.system import models
from planning.workflows.preparing import load_study


def test_a_second_run_does_not_fit_again_and_a_changed_record_does(write_study, monkeypatch):
    monkeypatch.setattr("montecarlo.persistent.memory_fit._SIMULATED_STEPS", 20_000)
    unit = {"diesel": {"max_kw": 99, "cost_per_kwh": 1}}
    study = write_study(load={"town": {"file": "meter.csv"}}, unit=unit, strategy={"kind": "lp"})
    times = pd.date_range("2021", periods=8760, freq="h", name="time")
    meter = pd.DataFrame({"load_kw": np.random.default_rng(77).uniform(10, 20, 8760)}, times)
    meter.to_csv(path := study.with_name("meter.csv"))
    fits, fit = [], models.fit
    monkeypatch.setattr(models, "fit", lambda *a, **k: fits.append(1) or fit(*a, **k))

    def load_kwh(**changes):
        return gridsizer.run(load_study(study, overrides=changes)).scenarios.load_kwh[0]

    assert load_kwh() == load_kwh() and len(fits) == 1
    assert load_kwh(**{"load.town.read.unit.load_kw": "W"}) < 1 and len(fits) == 2
    (2 * meter).to_csv(path)
    assert load_kwh() > 24 * 25 and len(fits) == 3
    record = read_record([path])
    kept, fresh = models.remembered_fit(record, None)[0], fit(record, "persistent")[0]
    assert format_model(kept) == format_model(fresh)
    drawn = (model.sample(scenarios=2, days=9)["load_kw"] for model in (kept, fresh))
    assert np.array_equal(*drawn)
