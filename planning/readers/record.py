"""A record of weather, load, flow or output, and the options for reading its files."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from montecarlo.series import Plane, Series, Site, WindProfile
from planning.notices import Notice

WEATHER_NAMES = ("wind_speed_m_s", "ghi_w_m2", "poa_w_m2", "temp_air_c", "dhi_w_m2")
FLOW = "flow_m3_s"
OUTPUT_NAMES = ("pv_kw", "wind_kw")  # of the plant in the file
PLANT_NAMES = (FLOW, *OUTPUT_NAMES)
NAMES = (*WEATHER_NAMES, "load_kw", "heat_kw", *PLANT_NAMES)


@dataclass(frozen=True)
class ReadOptions:
    """What a file may not say. Each is the flag of the same name, with - for _."""

    lat: float | None = None
    lon: float | None = None
    utc_offset: float | None = None  # hours: the site's standard time, to which stamps are moved
    column: Mapping[str, str] = field(default_factory=dict)  # NAME -> header or number, or A+B
    unit: Mapping[str, str] = field(default_factory=dict)  # NAME -> unit, as kWh or 0.1 kWh
    wind_height: float | None = None  # m
    time_zone: str | None = None  # of the stamps: UTC, an offset, or a name such as Europe/Paris
    stamps: Literal["start", "middle", "end"] | None = None  # their place in the interval
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    missing: tuple[str, ...] = ()  # further codes for a missing value
    first_day: dt.date | None = None  # of a column with no stamps


class PriceOptions(ReadOptions):
    """Of a series of prices, in which few values can be taken for a code."""


@dataclass(frozen=True)
class Record:
    series: dict[str, Series]  # by NAME; each has its own start and step
    site: Site | None  # None unless latitude and longitude are known
    utc_offset_hours: float | None
    wind_height_m: float | None  # None if neither the file nor the options say
    plane: Plane | None  # of poa_w_m2, if the file says
    understood: list[str]  # how each file was read, for `inspect`
    warnings: list[Notice]  # what was assumed, mended, or looks wrong; each names its file
    sha256: dict[str, str]  # by path
    wind_heights_m: Sequence[float] = ()  # at which the files have wind
    wind_profile: WindProfile = ()  # empty unless the source of the wind has several heights
    rated_kw: Mapping[str, float] = field(default_factory=dict)  # by NAME, if the files say
