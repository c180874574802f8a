"""Turbines by name, from the power curves that two packages install.

`turbine-models` (NREL) has the small turbines, and `windpowerlib` the makers' large ones. Only
their data files are read, since importing either takes seconds.
"""

import csv
import difflib
import functools
import importlib.metadata
import math
import re
import statistics
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import yaml  # type: ignore[import-untyped]

from planning.assets.wind.turbine import STANDARD_KG_PER_M3

_SPEED, _POWER = "Wind Speed [m/s]", "Power [kW]"
_USUAL_CUT_OUT_M_S, _LEAST_CUT_OUT_M_S = 25.0, 20.0
_MAKERS = {"NPS": "Northern Power Systems", "EWT": "Emergya DirectWind"}
_MOST_SUGGESTED = 5
_BETZ, _STEADY_M_S = 16 / 27, 6.0  # in lighter wind, gusts may lift a mean above the limit


class NamedTurbine(NamedTuple):
    name: str
    rated_kw: float  # by its nameplate. A small turbine's curve may peak well above that
    rotor_m: float
    hub_height_m: float | None  # the middle one of its towers
    is_stall_regulated: bool
    curve_m_s: tuple[float, ...]  # up to the cut-out speed
    curve_kw: tuple[float, ...]
    aliases: tuple[str, ...]


@functools.cache
def turbines() -> dict[str, NamedTurbine]:
    """By name, the smallest first."""
    found = sorted([*_of_nrel(), *_of_windpowerlib()], key=lambda t: (t.rated_kw, t.name))
    return {turbine.name: turbine for turbine in found if _is_possible(turbine)}


def matching(words: str) -> list[NamedTurbine]:
    """Those whose names have all these words, whatever their case, spaces and dashes."""
    parts = (re.findall(r"\d+(?:\.\d+)?|[^\W\d_]+", word) for word in words.split())
    patterns = [r"[\W_]*".join(map(_whole, each)) for each in parts]
    return [
        turbine
        for turbine in turbines().values()
        if all(re.search(pattern, " ".join(turbine.aliases), re.I) for pattern in patterns)
    ]


def find(name: str) -> NamedTurbine:
    """Raises ValueError, with the nearest names, unless just one turbine goes by this."""
    known = turbines().values()
    exact = [t for t in known if _plain(name) in map(_plain, (t.name, *t.aliases))]
    found = exact or (matching(name) if _plain(name) else [])
    if len(found) == 1:
        return found[0]
    fault = f"{name!r} fits {len(found)} turbines" if found else f"no turbine is named {name!r}"
    nearest = sorted(found or known, key=lambda turbine: -_likeness(name, turbine))
    names = ", ".join(turbine.name for turbine in nearest[:_MOST_SUGGESTED])
    raise ValueError(
        f"{fault}; the nearest are {names}. `gridsizer turbines` lists them all; for any other, "
        "give curve_m_s and curve_kw"
    )


def _whole(part: str) -> str:
    """So that 10 is not found in 100."""
    return rf"(?<![\d.]){re.escape(part)}(?!\.?\d)" if part[0].isdigit() else part


def _plain(name: str) -> str:
    return re.sub(r"[^\w.]|_", "", name.casefold())


def _likeness(name: str, turbine: NamedTurbine) -> float:
    return max(
        difflib.SequenceMatcher(None, _plain(name), _plain(alias)).ratio()
        for alias in turbine.aliases
    )


def _is_possible(turbine: NamedTurbine) -> bool:
    """A few curves are filed under the wrong rotor, and take more than Betz's limit allows."""
    swept_m2 = math.pi / 4 * turbine.rotor_m**2
    return all(
        1000 * kw <= _BETZ * 0.5 * STANDARD_KG_PER_M3 * swept_m2 * speed**3
        for speed, kw in zip(turbine.curve_m_s, turbine.curve_kw, strict=True)
        if speed >= _STEADY_M_S
    )


def _folder(package: str, inside: str) -> Path:
    return Path(str(importlib.metadata.distribution(package).locate_file(inside)))


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def _of_nrel() -> Iterator[NamedTurbine]:
    folder = _folder("turbine-models", "turbine_models")
    for path in folder.glob("specs/*/*.yaml"):
        rows = _rows(folder / "data" / path.parent.name / f"{path.stem}.csv")
        if _POWER not in rows[0]:  # a class of turbines, with no rating
            continue
        spec = yaml.safe_load(path.read_text("utf-8"))
        points = [(float(row[_SPEED]), float(row[_POWER])) for row in rows if row[_SPEED]]
        rated = path.stem.rpartition("_")[0]  # the name ends in its rating and its rotor
        model = rated.rpartition("_")[0]
        yield NamedTurbine(
            path.stem,
            float(spec["rated_power"]),
            float(spec["rotor_diameter"]),
            _middle_height_m(str(spec["hub_height"])),
            str(spec.get("control")).startswith(("Stall", "Furling")),
            *_to_cut_out(points, spec["cut_out_wind_speed"] or _USUAL_CUT_OUT_M_S),
            (model, rated, f"{_MAKERS.get(model[:3], '')} {model}"),
        )


def _of_windpowerlib() -> Iterator[NamedTurbine]:
    folder = _folder("windpowerlib", "windpowerlib/oedb")
    specs = {row["turbine_type"]: row for row in _rows(folder / "turbine_data.csv")}
    for row in _rows(folder / "power_curves.csv"):
        spec = specs[model := row.pop("turbine_type")]
        points = [(float(speed), float(w) / 1000) for speed, w in row.items() if w]
        last_m_s = max(speed for speed, kw in points if kw)
        name = f"{spec['manufacturer']} {model}"
        yield NamedTurbine(
            name,
            float(spec["nominal_power"]) / 1000,
            float(spec["rotor_diameter"]),
            _middle_height_m(re.sub(r"(?<=\d),(?=\d)", ".", spec["hub_height"])),
            False,
            *_to_cut_out(
                points, last_m_s if last_m_s >= _LEAST_CUT_OUT_M_S else _USUAL_CUT_OUT_M_S
            ),
            (name, model),
        )


def _middle_height_m(text: str) -> float | None:
    heights_m = [float(number) for number in re.findall(r"\d+(?:\.\d+)?", text)]
    return statistics.median_high(heights_m) if heights_m else None


def _to_cut_out(
    points: Iterable[tuple[float, float]], cut_out_m_s: float
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """A measured curve ends with the test's strongest wind, so its last output is held to cut-out.

    What the turbine draws on standby is left out.
    """
    kept = [(speed, max(kw, 0.0)) for speed, kw in sorted(points) if speed <= cut_out_m_s]
    while not kept[-1][1]:
        kept.pop()
    if kept[-1][0] < cut_out_m_s:
        kept.append((float(cut_out_m_s), kept[-1][1]))
    speeds, powers = zip(*kept, strict=True)
    return speeds, powers
