"""The keys by which a table names a file, and how that file is read."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self, TypeAlias, TypeVar

from pydantic import AfterValidator, model_validator

from planning.assets.fields import AS_PATHS, Date, Section

ModelKind: TypeAlias = Literal["persistent", "gbm", "replay"]

T = TypeVar("T")
Cache: TypeAlias = dict[Any, Any]  # so that variants which share a file share its reading and fit


def _check_paths(value: Any) -> Any:
    paths = value if isinstance(value, list) else [value]
    if not paths or not all(isinstance(path, str) for path in paths):
        raise ValueError('give a path in quotes, or a list of them, as in ["2023.csv", "2024.csv"]')
    return value


Paths: TypeAlias = Annotated[Any, AfterValidator(_check_paths), AS_PATHS]


def listed(paths: Any) -> list[str]:
    return [paths] if isinstance(paths, str) else paths or []


class Reading(Section):
    """What a file may not say. Each key is the flag of the same name."""

    column: dict[str, str] | None = None
    unit: dict[str, str] | None = None
    time_zone: str | None = None
    stamps: Literal["start", "middle", "end"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    missing: list[str] | None = None
    first_day: Date | None = None


class FromFile(Section):
    file: Paths | None = None
    model: ModelKind | None = None
    read: Reading | None = None

    @property
    def paths(self) -> list[str]:
        return listed(self.file)

    @model_validator(mode="after")
    def _check_file(self) -> Self:
        if self.read is not None and self.file is None:
            raise ValueError("read applies only to a file; add file, or remove it")
        return self


def once(cache: Cache, key: Any, make: Callable[[], T]) -> T:
    if key not in cache:
        cache[key] = make()
    return cache[key]
