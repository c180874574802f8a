"""What turbines and PV arrays must know of the weather that they will be given."""

from collections.abc import Sequence
from typing import NamedTuple

from montecarlo.persistent.model import PersistentModel
from montecarlo.replay import moved_minutes
from montecarlo.series import Plane, Site, WindProfile
from montecarlo.timeline import Floats
from planning.errors import InputError
from planning.study.schema import Study
from planning.system.input_files import Input
from planning.system.models import STANDARD_ANEMOMETER_M

_SAME_PLACE_DEG = 0.5


class WeatherFacts(NamedTuple):
    names: list[str]
    wind_height_m: float | None = None
    site: Site | None = None
    plane: Plane | None = None
    diffuse_shares: Floats | None = None
    sun_offset_minutes: float = 0.0
    wind_profile: WindProfile = ()
    wind_heights_m: Sequence[float] = ()  # that a replayed record offers


def facts_of(study: Study, weather: Input | None) -> WeatherFacts:
    given = study.site
    site = None
    if given.latitude_deg is not None and given.longitude_deg is not None:
        hours = given.utc_offset_hours
        hours = round(given.longitude_deg / 15) if hours is None else hours
        site = Site(given.latitude_deg, given.longitude_deg, hours)
    if weather is None:
        return WeatherFacts([], site=site)
    names, record, model = list(weather.names), weather.record, weather.model
    if isinstance(model, PersistentModel):
        _check_same_site(study, model.site)
        facts = WeatherFacts(names, model.wind_height_m, model.site or site, model.plane)
        return facts._replace(diffuse_shares=model.diffuse_shares, wind_profile=model.wind_profile)
    if model:
        site = record.site if record else site
        return WeatherFacts(names, model.wind_height_m, site, wind_profile=model.wind_profile)
    assert record is not None
    sun = record.series.get("ghi_w_m2")
    offset_minutes = 0.0
    if sun:  # what the replay cannot take up by whole steps
        offset_minutes = sun.offset_minutes - moved_minutes(sun, study.time.step_minutes)
    height_m = record.wind_height_m or STANDARD_ANEMOMETER_M
    return WeatherFacts(
        names,
        height_m,
        record.site,
        record.plane,
        None,
        offset_minutes,
        record.wind_profile,
        record.wind_heights_m,
    )


def _check_same_site(study: Study, site: Site | None) -> None:
    for key, given in study.site.model_dump(exclude_none=True).items():
        slack = 0 if key == "utc_offset_hours" else _SAME_PLACE_DEG
        if site and abs(given - getattr(site, key)) > slack:
            raise InputError(
                f"site.{key}: the fitted model has {getattr(site, key):g}; remove this, "
                "or fit the model again with it"
            )
