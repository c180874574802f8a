"""A fit to a plant's output, against the output's own mean and against a fit to its weather.

python -m benchmarks.fitted_output

pvlib makes the plants from its two TMY3 records. The fits to output are told no site. `need` is the
90th percentile of a year's storage need, over that from the weather's fit, for a plant that makes
1.5, 3 or 6 times a steady load. Only a level array and a turbine follow from one weather series.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

from montecarlo.persistent.fitting import fit_persistent
from montecarlo.series import Series, Site
from montecarlo.timeline import Floats
from planning.workflows.backtest.measures import storage_need_kwh

YEARS, OVERSIZES = 400, (1.5, 3, 6)


def years_of(name: str, values: Floats, site: Site | None = None) -> Floats:
    series = Series(np.datetime64("2025-01-01T00:00"), 60, np.asarray(values, float))
    model = fit_persistent({name: series}, site=site)
    return model.sample(scenarios=YEARS, days=365, step_minutes=60, seed=1)[name]


def need(years: Floats, load: float) -> float:
    return float(np.percentile([storage_need_kwh(year, load, 1.0) for year in years], 90))


def turbine(speed_m_s: Floats) -> Floats:
    """At a hub with 1.4 times the wind."""
    return np.clip(((1.4 * speed_m_s) ** 3 - 3**3) / (11**3 - 3**3), 0, 1) * (1.4 * speed_m_s <= 25)


def figures(file: str) -> Iterator[dict[str, float | str]]:
    weather, place = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / file, 2025)
    site = Site(place["latitude"], place["longitude"], place["TZ"])
    weather.index -= pd.Timedelta(minutes=30)
    sun = pvlib.solarposition.get_solarposition(weather.index, *site[:2])
    tracker = pvlib.tracking.singleaxis(sun.zenith, sun.azimuth)

    def on_plane(tilt: float, azimuth: float) -> Floats:
        light = sun.zenith, sun.azimuth, weather.dni, weather.ghi, weather.dhi
        total = pvlib.irradiance.get_total_irradiance(tilt, azimuth, *light)
        return total.poa_global.fillna(0).to_numpy()

    tracked = np.minimum(on_plane(tracker.surface_tilt, tracker.surface_azimuth), 700)
    plants: list[tuple[str, str, str | None, Floats, Callable[[Floats], Floats]]] = [
        ("level array", "pv_kw", "ghi_w_m2", weather.ghi.to_numpy(), np.asarray),
        ("tilted array", "pv_kw", None, on_plane(30, 200), np.asarray),
        ("east wall", "pv_kw", None, on_plane(90, 90), np.asarray),
        ("clipped tracker", "pv_kw", None, tracked, np.asarray),
        ("turbine", "wind_kw", "wind_speed_m_s", weather.wind_speed.to_numpy(), turbine),
    ]
    for label, name, weather_name, values, plant in plants:
        years, mean = years_of(name, plant(values)), plant(values).mean()
        row = {"site": place["Name"].strip('"'), "plant": label, "mean": years.mean() / mean}
        if weather_name:
            by_weather = plant(years_of(weather_name, values, site))
            row |= {
                f"need {k}": need(years, mean / k) / need(by_weather, mean / k) for k in OVERSIZES
            }
        yield row


if __name__ == "__main__":
    rows = [row for file in ("723170TYA.CSV", "703165TY.csv") for row in figures(file)]
    print(pd.DataFrame(rows).round(3).to_string(index=False, na_rep=""))
