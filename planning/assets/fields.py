"""The kinds of value that a study's tables are made of."""

import datetime as dt
import math
from collections.abc import Callable, Mapping, Sequence
from types import GenericAlias
from typing import Annotated, Any, Self, TypeAlias, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WithJsonSchema,
    create_model,
    field_validator,
)
from pydantic_core import ErrorDetails

from montecarlo.timeline import Floats, Seasons, Table, Timeline
from planning.errors import InputError

S = TypeVar("S", bound="Section")

# Far above any real figure, and far enough below overflow to be cubed.
LARGEST = 1e12
# Far below a script's rounding errors, and large enough to divide by.
SMALLEST = 1e-30


def with_named_tables(kinds: Mapping[str, tuple[Any, str]]) -> Callable[[type[S]], type[S]]:
    """A class decorator that adds a key for each kind: its tables by name, and its meaning."""
    fields: dict[str, Any] = {
        name: (GenericAlias(dict, (str, table)), Field(default_factory=dict, description=meaning))
        for name, (table, meaning) in kinds.items()
    }
    return lambda base: create_model(
        base.__name__, __base__=base, __module__=base.__module__, **fields
    )


def dotted_key(path: Sequence[int | str]) -> str:
    return "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")


def describe_fault(key: str, detail: ErrorDetails) -> str:
    """One of pydantic's errors, with its key and its remedy."""
    kind, value = detail["type"], detail["input"]
    if kind == "missing":
        return f"{key}: this key is required; add it"
    if kind == "value_error":
        return f"{key}: {detail['ctx']['error']}"
    if kind == "list_type":
        return f"{key}: this must be a list; write [...]"
    limits = {
        k: f"{v:.12g}" if isinstance(v, float) else v for k, v in detail.get("ctx", {}).items()
    }
    remedy = _REMEDIES[kind].format(**limits) if kind in _REMEDIES else detail["msg"].lower()
    return f"{key}: {value!r:.60} is not valid; {remedy}"


def validate_table(table: type[BaseModel], values: Mapping[str, Any], key: str) -> Any:
    """A table that is not part of the study's own schema, with the same messages."""
    try:
        return table.model_validate(values)
    except ValidationError as error:
        faults = (describe_fault(dotted_key((key, *d["loc"])), d) for d in error.errors())
        raise InputError("\n".join(faults)) from None


NonNegative: TypeAlias = Annotated[float, Field(ge=0, le=LARGEST)]
Positive: TypeAlias = Annotated[float, Field(gt=0, le=LARGEST)]
Signed: TypeAlias = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Fraction: TypeAlias = Annotated[float, Field(gt=0, le=1)]
Percent: TypeAlias = Annotated[float, Field(ge=0, le=100)]
Celsius: TypeAlias = Annotated[float, Field(ge=-90, le=250)]
Height: TypeAlias = Annotated[float, Field(ge=1, le=500)]
VoltagePu: TypeAlias = Annotated[float, Field(ge=0.5, le=1.5)]
RATE_LIMITS_PCT = -50, 100

MAX_YEARS = 200
Spread: TypeAlias = Annotated[float, Field(ge=0, le=50)]

Years: TypeAlias = Annotated[float, Field(ge=0.1, le=1000)]

MAX_CHOICES = 200
_DEFAULT_INTERVALS = 20
_REMEDIES = {
    "finite_number": "give a finite number",
    "float_type": "give a number, with no quotes or unit",
    "int_type": "give a whole number, with no quotes or decimal point",
    "bool_type": "write true or false, with no quotes",
    "string_type": "give text in quotes",
    "string_too_short": "give a name",
    "date_type": "give a date such as 2025-01-31, with no time of day",
    "literal_error": "use {expected}",
    "greater_than": "give a value above {gt}",
    "greater_than_equal": "give {ge} or more",
    "less_than": "give a value below {lt}",
    "less_than_equal": "give {le} or less",
}


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    @field_validator("*")
    @classmethod
    def _refuse_tiny(cls, value: Any) -> Any:
        if isinstance(value, float) and 0 < abs(value) < SMALLEST:
            raise ValueError(f"{value!r} is too near zero to compute with; check its exponent")
        return value

    def states(self, key: str) -> bool:
        """Whether the study gives this key, and does not leave it to the default."""
        return key in self.model_fields_set and getattr(self, key) is not None

    def with_defaults(self, **defaults: Any) -> Self:
        """For defaults that depend on other keys. They stay unstated, so a copy has its own."""
        self.__dict__.update({k: v for k, v in defaults.items() if not self.states(k)})
        return self

    def require_order(self, low: str, high: str, *, strictly: bool = False) -> None:
        first, second = getattr(self, low), getattr(self, high)
        if None not in (first, second) and (first > second or (strictly and first == second)):
            raise ValueError(
                f"{low} ({first:g}) is {'not below' if strictly else 'above'} {high} ({second:g}); "
                f"lower {low} or raise {high}"
            )

    def refuse_changed(self, keys: tuple[str, ...], why: str) -> None:
        """A default is let pass, since a stored study has them all filled in."""
        for key in keys:
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"{key} would have no effect, since {why}; remove it")


def _date(value: Any) -> Any:
    if isinstance(value, dt.datetime) and str(value).endswith(" 00:00:00"):  # as pandas has a day
        return value.date()
    try:
        return dt.date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError(f"{value!r} is not a date; write it as 2025-01-31") from None


Date: TypeAlias = Annotated[dt.date, Field(le=dt.date(9000, 1, 1)), BeforeValidator(_date)]


def check_number(value: Any, low: float, high: float, where: str = "") -> None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        limits = f" of {low:g} or more" if high == LARGEST else f" from {low:g} to {high:g}"
        limits = "" if low == -LARGEST else limits
        raise ValueError(f"{where}{value!r} is not valid; give a finite number{limits}")


def _hourly(low: float, high: float) -> Callable[[Any], Any]:
    def check_day(day: Any, where: str) -> None:
        if not isinstance(day, list):
            return check_number(day, low, high, where)
        if len(day) != 24:
            raise ValueError(f"{where}the list has {len(day)} values; give 24, or a single number")
        for hour, value in enumerate(day):
            check_number(value, low, high, f"{where}value {hour + 1} of 24: ")

    def check(value: Any) -> Any:
        for season, day in value.items() if isinstance(value, dict) else [("", value)]:
            check_day(day, season and f"season {season}: ")
        return value

    return check


class IsHourly:
    """Marks a field that is one number, 24 numbers, or a table of either by season."""


def _described(kind: str, *forms: dict[str, Any]) -> WithJsonSchema:
    """For the JSON Schema, which cannot see into a validator."""
    return WithJsonSchema({"$comment": kind, "anyOf": list(forms)})


def _number(low: float, high: float = LARGEST) -> dict[str, Any]:
    return {"type": "number", "minimum": low, "maximum": high}


def _list(items: dict[str, Any], count: int | None = None) -> dict[str, Any]:
    return {"type": "array", "items": items} | (
        {"minItems": count, "maxItems": count} if count else {}
    )


def _hours(low: float, high: float) -> WithJsonSchema:
    day = [_number(low, high), _list(_number(low, high), 24)]
    kind = "hourly" + (f", {low:g} to {high:g}" if high < LARGEST else ", ≥ 0" * (low == 0))
    return _described(kind, *day, {"type": "object", "additionalProperties": {"anyOf": day}})


Hourly: TypeAlias = Annotated[
    Any, IsHourly, AfterValidator(_hourly(0, LARGEST)), _hours(0, LARGEST)
]
HourlyPrice: TypeAlias = Annotated[
    Any, IsHourly, AfterValidator(_hourly(-LARGEST, LARGEST)), _hours(-LARGEST, LARGEST)
]
HourlyPct: TypeAlias = Annotated[Any, IsHourly, AfterValidator(_hourly(0, 100)), _hours(0, 100)]
HourlySpeed: TypeAlias = Annotated[Any, IsHourly, AfterValidator(_hourly(0, 75)), _hours(0, 75)]
HourlyIrradiance: TypeAlias = Annotated[
    Any, IsHourly, AfterValidator(_hourly(0, 1600)), _hours(0, 1600)
]
HourlyCelsius: TypeAlias = Annotated[
    Any, IsHourly, AfterValidator(_hourly(-90, 70)), _hours(-90, 70)
]
HourlyVolatility: TypeAlias = Annotated[
    Any, IsHourly, AfterValidator(_hourly(0, 20)), _hours(0, 20)
]


def _monthly(low: float, high: float = LARGEST) -> AfterValidator:
    def check(value: Any) -> Any:
        if isinstance(value, list) and len(value) != 12:
            raise ValueError(f"the list has {len(value)} values; give 12, or a single number")
        for number in value if isinstance(value, list) else [value]:
            check_number(number, low, high)
        return value

    return AfterValidator(check)


def _months(low: float, high: float = LARGEST) -> WithJsonSchema:
    number = _number(low, high)
    return _described("one number, or 12 by month", number, _list(number, 12))


Monthly: TypeAlias = Annotated[Any, _monthly(0), _months(0)]
MonthlyPrice: TypeAlias = Annotated[Any, _monthly(-LARGEST), _months(-LARGEST)]
MonthlySpeed: TypeAlias = Annotated[Any, _monthly(0.1, 30), _months(0.1, 30)]
MonthlySun: TypeAlias = Annotated[Any, _monthly(0, 12), _months(0, 12)]
MonthlyCelsius: TypeAlias = Annotated[Any, _monthly(-75, 50), _months(-75, 50)]


def _ratings(value: Any) -> Any:
    for rating in value if isinstance(value, list) else [value]:
        check_number(rating, 1e-3, LARGEST)
    return value


Ratings: TypeAlias = Annotated[
    Any,
    AfterValidator(_ratings),
    _described("one number, or one for each", _number(1e-3), _list(_number(1e-3))),
]

_SPAN = {
    "type": "object",
    "properties": dict.fromkeys(("min", "max", "step"), _number(0)),
    "additionalProperties": False,
}
AS_SIZES = _described("sizes", _list(_number(0)), _SPAN)
AS_BUSES = _described("a list of buses, or their min and max", _list({"type": "integer"}), _SPAN)
AS_RATES = _described(
    "-50 to 100; or a list, with one for each year after the first",
    _number(*RATE_LIMITS_PCT),
    _list(_number(*RATE_LIMITS_PCT)),
)
AS_PATHS = _described("a path, or a list", {"type": "string"}, _list({"type": "string"}))


def hourly_table(hourly: Any, seasons: Seasons) -> Table:
    days = [hourly[name] if isinstance(hourly, dict) else hourly for name in seasons]
    return np.array([np.broadcast_to(day, 24) for day in days], float)


def at_steps(hourly: Any, seasons: Seasons, timeline: Timeline) -> Floats:
    """Of an hourly value, or of its Table."""
    values = hourly if isinstance(hourly, np.ndarray) else hourly_table(hourly, seasons)
    return np.concatenate([np.tile(w.day(values), w.days) for w in timeline.windows(seasons)])


def _check_rates(value: Any) -> Any:
    for k, rate in enumerate(value if isinstance(value, list) else [value], 1):
        check_number(rate, *RATE_LIMITS_PCT, f"value {k}: " * isinstance(value, list))
    return value


def _check_year(year: int) -> int:
    if not 1 <= year <= MAX_YEARS:
        raise ValueError(f"{year} is not a year of the project; count them from 1, its first")
    return year


Rates: TypeAlias = Annotated[Any, AfterValidator(_check_rates), AS_RATES]
ProjectYear: TypeAlias = Annotated[int, AfterValidator(_check_year)]


def choices(sizes: Any) -> list[float]:
    """Those of a list, or of a table of min, max and step, in rising order."""
    if isinstance(sizes, list):
        return sorted({float(size) for size in sizes})
    low, high = sizes.get("min", 0.0), sizes["max"]
    step = sizes.get("step") or (high - low) / _DEFAULT_INTERVALS or 1.0
    count = math.ceil(round(min((high - low) / step, MAX_CHOICES), 9))
    return [*(float(f"{low + k * step:.12g}") for k in range(count)), float(high)]


def _check_choices(sizes: Any) -> Any:
    is_span = isinstance(sizes, dict) and "max" in sizes and sizes.keys() <= {"min", "max", "step"}
    if not (is_span or (isinstance(sizes, list) and sizes)):
        raise ValueError("give a list of sizes, or a span such as { min = 0, max = 100, step = 5 }")
    for size in sizes.values() if is_span else sizes:
        check_number(size, 0, LARGEST)
    if is_span and (sizes.get("min", 0) > sizes["max"] or sizes.get("step") == 0):
        raise ValueError("the span is empty; give a min of at most max, and a step above 0")
    if len(choices(sizes)) > MAX_CHOICES:
        raise ValueError(f"it has more than {MAX_CHOICES} sizes; take a longer step")
    return sizes


Choices: TypeAlias = Annotated[Any, AfterValidator(_check_choices), AS_SIZES]


def buses(given: Any) -> list[int]:
    """Those of a list, or of a table of min and max, in rising order."""
    return sorted({*given}) if isinstance(given, list) else [*range(given["min"], given["max"] + 1)]


def check_buses(given: Any) -> Any:
    is_span = isinstance(given, dict) and given.keys() == {"min", "max"}
    numbers = [*given.values()] if is_span else given
    if not (isinstance(numbers, list) and {type(bus) for bus in numbers} == {int}):
        raise ValueError("give a list of bus numbers, or a span such as { min = 1, max = 32 }")
    if not 0 < (given["max"] - given["min"] + 1 if is_span else len(given)) <= MAX_CHOICES:
        raise ValueError(f"give from 1 to {MAX_CHOICES} buses")
    return given
