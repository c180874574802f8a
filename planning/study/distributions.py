"""The study keys of [uncertain]: distributions, and how they are written in a document."""

import fnmatch
import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

import scipy
from pydantic import Field, model_validator

from planning.assets.fields import Section, Signed

NORMAL_REACH_SD = 4  # beyond which lie 6 draws in 100,000
SHAPES = {"uniform": "[low, high]", "triangular": "[low, mode, high]", "normal": "[mean, sd]"}


class Distribution(Section):
    uniform: list[Signed] | None = None
    triangular: list[Signed] | None = None
    normal: list[Signed] | None = None
    min: Signed | None = None
    max: Signed | None = None
    relative: bool = False
    rank_correlation: dict[str, Annotated[float, Field(ge=-1, le=1)]] | None = None
    without: list[str] | None = None
    enabled: bool = True

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if len(shapes := [name for name in SHAPES if getattr(self, name) is not None]) != 1:
            ways = ", ".join(f"{name} = {form}" for name, form in SHAPES.items())
            raise ValueError(f"it has {len(shapes) or 'no'} distributions; give one of {ways}")
        (shape,), values = shapes, getattr(self, shapes[0])
        if len(values) != SHAPES[shape].count(",") + 1:
            raise ValueError(f"{shape} has {len(values)} numbers; give {SHAPES[shape]}")
        if self.normal and values[1] <= 0:
            raise ValueError(f"its sd is {values[1]:g}; give one above 0, as in {SHAPES[shape]}")
        if not self.normal:
            self.refuse_changed(("min", "max"), f"{shape} has ends of its own")
            if values != sorted(values) or values[0] == values[-1]:
                raise ValueError(f"{shape} must rise; give {SHAPES[shape]}, with low below high")
        if self.ends[0] >= self.ends[1]:
            raise ValueError("min and max leave nothing of the distribution; widen them")
        return self

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the most that can be drawn."""
        if points := self.uniform or self.triangular:
            return points[0], points[-1]
        assert self.normal
        mean, reach = self.normal[0], NORMAL_REACH_SD * self.normal[1]
        low, high = (float(f"{end:.12g}") for end in (round(mean - reach, 12), mean + reach))
        return (
            low if self.min is None else max(low, self.min),
            high if self.max is None else min(high, self.max),
        )

    @property
    def mean(self) -> float:
        if points := self.uniform or self.triangular:
            return float(f"{sum(points) / len(points):.12g}")
        assert self.normal
        (mean, sd), (low, high) = self.normal, self._standard_ends()
        densities = [math.exp(-z * z / 2) / math.sqrt(2 * math.pi) for z in (low, high)]
        shift = (densities[0] - densities[1]) / (scipy.special.ndtr(high) - scipy.special.ndtr(low))
        return float(f"{mean + sd * round(shift, 12):.12g}")

    def quantile(self, share: float) -> float:
        low, high = self.ends
        if self.normal:
            below, within = scipy.special.ndtr(self._standard_ends())
            z = scipy.special.ndtri(below + share * (within - below))
            return min(max(float(self.normal[0] + self.normal[1] * z), low), high)
        if not self.triangular:
            return low + share * (high - low)
        mode, span = self.triangular[1], high - low
        if share * span < mode - low:
            return low + math.sqrt(share * span * (mode - low))
        return high - math.sqrt((1 - share) * span * (high - mode))

    def _standard_ends(self) -> list[float]:
        assert self.normal
        return [(end - self.normal[0]) / self.normal[1] for end in self.ends]


def by_dotted_key(table: Any) -> Any:
    """TOML makes nested tables of a key that has no quotes. What is no table is left to refuse."""
    if not isinstance(table, Mapping):
        return table
    found: dict[str, Any] = {}
    for key, value in _dotted(table):
        above, field = _split_at_field(key)
        if not field:
            found[key] = value
        elif isinstance(entry := found.setdefault(above, {}), dict):
            name, _, other = field.partition(".")
            if name == "rank_correlation" and other:
                entry.setdefault(name, {})[other] = value
            else:
                entry[name] = value
    return found


def _dotted(table: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        key = above + ".".join(part.strip().strip("\"'") for part in key.split("."))
        if isinstance(value, Mapping) and value:
            yield from _dotted(value, f"{key}.")
        else:
            yield key, value


def _split_at_field(key: str) -> tuple[str, str]:
    """The study's key, and the distribution's if there is one."""
    above, found, other = key.partition(".rank_correlation.")
    if found:
        return above, f"rank_correlation.{other}"
    above, _, name = key.rpartition(".")
    return (above, name) if above and name in Distribution.model_fields else (key, "")


def matches(pattern: str, key: str) -> bool:
    """A * stands for any one name, or a part of one."""
    if "*" not in pattern:
        return pattern == key
    wanted, parts = pattern.split("."), key.split(".")
    return len(wanted) == len(parts) and all(
        fnmatch.fnmatchcase(part, each.replace("[", "[[]").replace("?", "[?]"))
        for part, each in zip(parts, wanted, strict=True)
    )


def overridden(document: Mapping[str, Any], changes: Mapping[str, Any]) -> Any:
    """[uncertain] after these changes to a study, which are by dotted key.

    A key that is given a value is no longer uncertain, unless its distribution is a multiple of it.
    Its entry stays, so that the other inputs keep their draws.
    """
    if not isinstance(entries := by_dotted_key(document.get("uncertain", {})), dict):
        return entries
    tables = {key.rpartition(".")[0] for key, _ in _dotted(document)}
    for pattern, entry in entries.items():
        if not isinstance(entry, dict) or entry.get("relative"):
            continue
        # An asset that is new is not being overridden, and takes the pattern's distribution.
        keys = [k for k in changes if matches(pattern, k) and k.rpartition(".")[0] in tables]
        if pattern in changes:
            entry["enabled"] = False
        elif keys and isinstance(without := entry.get("without", []), list):
            entry["without"] = [*without, *(key for key in keys if key not in without)]
    ours = {
        k.removeprefix("uncertain."): v for k, v in changes.items() if k.startswith("uncertain.")
    }
    for key, entry in by_dotted_key(ours).items():
        if entry is None:
            entries.pop(key, None)
        elif isinstance(entry, dict) and isinstance(old := entries.get(key), dict):
            if not entry.keys().isdisjoint(SHAPES):
                replaced = {*SHAPES, "enabled", *(() if "normal" in entry else ("min", "max"))}
                old = {name: value for name, value in old.items() if name not in replaced}
            entries[key] = {
                name: value for name, value in (old | entry).items() if value is not None
            }
        else:
            entries[key] = entry
    return entries
