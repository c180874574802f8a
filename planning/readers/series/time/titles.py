"""The site and the time zone in the title rows above a table."""

import datetime as dt
import re

from montecarlo.series import Plane
from planning.readers.series.parts import Facts, Mark
from planning.readers.series.spelling import MINUS, words
from planning.readers.series.time.places import read_place
from planning.readers.series.time.zones import fixed_zone, offset_hours, parse_zone

DECIMAL = r"[-+]?\d+(?:\.\d+)?"
_IS = r"(?: ?[(\[][^)\]]*[)\]])?[ :=]*"  # between a key and its value
_WIND_HEIGHT = (
    r"(?:anemometer|wind(?: speed| sensor| measurement)?) height|height of (?:the )?anemometer"
)
_RATING = (
    r"(?<!ac )(?<!inverter )"
    r"(?:system size|(?:nominal|rated|installed|nameplate) (?:power|capacity))"
)
_WITH_SUMMER_TIME = {"w": "Europe/Lisbon", "c": "Europe/Brussels", "e": "Europe/Athens"}
_ZONE = r"(?:utc|gmt)(?: ?[-+] ?\d\d?(?::?\d\d|\.\d+)?)?"


def title_text(title: list[list[str]]) -> str:
    text = "\n".join(" ".join(row) for row in title).lower().replace(MINUS, "-")
    return re.sub(r"(?<![\d.])(\d+),(?=\d+(?!\d*\.\d))", r"\1.", text)  # decimal commas


def number_after(key: str, text: str) -> float | None:
    found = re.search(rf"\b(?:{key}){_IS}({DECIMAL})", text)
    return float(found[1]) if found else None


def read_title(title: list[list[str]]) -> Facts:
    text = re.sub(r"time reference\W+universal time", "time zone: utc", title_text(title))
    lat, lon = read_place(text, [[title_text([[cell]]) for cell in row] for row in title])
    facts = Facts(
        lat=lat,
        lon=lon,
        plane=_plane(text, lat),
        altitude_m=_metres("elev(?:ation)?|altitude", text),
        wind_height_m=_metres(_WIND_HEIGHT, text),
        rated_kw=_rating_kw(text),
    )
    stamp_lines = [line for line in text.split("\n") if re.search("stamp|interval|hour", line)]
    facts.mark = next(filter(None, map(_stated_mark, stamp_lines)), None)
    site_hours = number_after("site time ?zone", text)
    if site_hours is not None and abs(site_hours) <= 14:
        facts.utc_offset_hours = site_hours
    zone = re.search(rf"(?<!site )time ?zone{_IS}({_ZONE}|[\w/+:.-]+)", text)
    zone = zone or re.search(rf"\b(?:times?|stamps?|timestamps?) (?:are |is )?in ({_ZONE})", text)
    facts.zone = parse_zone(zone[1]) if zone else None
    return facts


def _plane(text: str, lat: float | None) -> Plane | None:
    """As PVWatts and PVsyst state it. Each has its own azimuth, and others do not say which."""
    tilt_deg, azimuth_deg = number_after("array tilt", text), number_after("array azimuth", text)
    if not re.search(r"array type[ :]*fixed", text):  # a tracker has no one plane
        tilt_deg, to_west_deg = (number_after(f"plane {key}", text) for key in ("tilt", "azimuth"))
        if "meteo hourly data" not in text or to_west_deg is None or lat is None:
            return None
        azimuth_deg = 180 + to_west_deg if lat >= 0 else -to_west_deg  # 0 faces the equator
    if tilt_deg is None or azimuth_deg is None or not 0 <= tilt_deg <= 90:
        return None
    return Plane(tilt_deg, azimuth_deg % 360)


def _rating_kw(text: str) -> float | None:
    """As in "DC System Size (kW): 4" or "Rated power: 2.3 MW". None if several are stated."""
    unit, ratings = r"([km]?)w ?(?:p|c|dc)?\b", set()
    for key, number, rest in re.findall(rf"\b{_RATING}\b([^\d\n]*)({DECIMAL})(.*)", text):
        for prefix in re.findall(rf"[(\[]{unit}", key) or re.findall(f"^ ?{unit}", rest):
            ratings.add(float(number) * {"": 1e-3, "k": 1, "m": 1e3}[prefix])
    return ratings.pop() if len(ratings) == 1 and min(ratings) > 0 else None


def _metres(key: str, text: str) -> float | None:
    found = re.search(rf"\b(?:{key}){_IS}({DECIMAL}).*", text)
    if not found:
        return None
    in_feet = re.search(r"\b(ft|feet)\b|\dft", found[0])
    return round(float(found[1]) * (0.3048 if in_feet else 1), 2)


def _stated_mark(line: str) -> Mark | None:
    interval = r"(?:time ?step|interval|period|hour)"
    found = re.search(
        rf"\b(beginning|start|middle|centre|center|end) of (?:the |each |an? )?(?:\w+ )?{interval}"
        rf"|{interval}[- ](beginning|starting|ending)\b(?![ :=]*\d)",
        line,
    )
    return mark_in(found[1] or found[2]) if found else None


def mark_in(header: str) -> Mark | None:
    text = words(header)
    if re.search(r"\b(start\w*|begin\w*|from|von|debut|inicio)\b", text):
        return "start"
    if re.search(r"\b(end|ending|ende|endtime|he|to|until|bis|fin)\b", text):
        return "end"
    return "middle" if re.search(r"\b(mid|middle|midpoint|cent(re|er))\b", text) else None


def zone_in(header: str) -> dt.tzinfo | None:
    if seasons := re.search(r"\b([cew])et ?/ ?\1est\b", header.lower()):
        return parse_zone(_WITH_SUMMER_TIME[seasons[1]])
    found = re.search(rf"(?<![a-z]){_ZONE}(?![a-z])", header.lower())
    hours = offset_hours(found[0]) if found else None
    return None if hours is None else fixed_zone(hours)
