"""A result's CSV and JSON files, read back. Users' text stays text, there and back."""

import functools
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from planning.errors import InputError, suggest, writing
from planning.notices import Notice
from planning.results import design_cases, folder, migrations
from planning.study.paths import anchored, restored
from planning.study.schema import Origin, Study
from planning.study.validation import validate

# A spreadsheet would run a cell that starts like a formula; an apostrophe stops it. Text that has
# such apostrophes already gets one more, so that reading can tell them apart.
_RISKY = re.compile(r"'*\s*[-=+@]")

FORMAT_VERSION = 1
SAMPLE_DISPATCHES = "report.json"
NO_SCENARIOS = (
    "scenarios: many designs keep only each case's answer; for its scenarios, run its own study, "
    "as from recommended_for(NAME) or variant-1.recommended.toml"
)
_TRACE = re.compile(r"(?:variant-(\d+)\.)?trace-(\d+)")


def _guarded(cell: Any) -> Any:
    return "'" + cell if isinstance(cell, str) and _RISKY.match(cell) else cell


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _RISKY.match(cell) else cell


def text_columns(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame.select_dtypes(object) if frame[name].map(type).eq(str).any()]


def write_csv(frame: pd.DataFrame, path: Path, **options: Any) -> None:
    safe = frame.assign(**{name: frame[name].map(_guarded) for name in text_columns(frame)})
    with writing(path):
        safe.rename(columns=_guarded).to_csv(path, index=False, lineterminator="\n", **options)


def read_csv(path: Path, texts: list[str]) -> pd.DataFrame:
    converters = {_guarded(name): _unguarded for name in texts}
    frame = pd.read_csv(path, converters=converters, float_precision="round_trip", low_memory=False)
    frame = frame.rename(columns=_unguarded)
    if "time" in frame:
        frame["time"] = pd.to_datetime(frame["time"], format="ISO8601").astype("M8[s]")
    if missing := [name for name in texts if name not in frame]:
        raise ValueError(f"it has no column {missing[0]}")
    if len(frame) and (odd := [name for name in frame.select_dtypes(object) if name not in texts]):
        raise ValueError(f"{odd[0]} has text among its numbers")
    return frame


def distributions_of(summaries: Mapping[str, dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(
        {"column": column, "variant": variant, "statistic": name, **estimate}
        for variant, summary in summaries.items()
        for column, found in summary["distributions"].items()
        for name, estimate in found.items()
    )


class StoredResult:
    """With the tables of a result from `gridsizer.run`. Each is read when it is first used."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.summary = self._json(folder.MARK)
        if not {"distributions", "answer", "text_columns", "warnings"} <= self.summary.keys():
            raise self.damaged(folder.MARK, "it lacks some of its keys")
        migrations.complete_summary(self.summary)
        if isinstance(inputs := self.summary.get("input_sha256"), dict):
            self.summary["input_sha256"] = {restored(k, path): v for k, v in inputs.items()}

    def damaged(self, name: str, why: object) -> InputError:
        return InputError(f"{self.path / name}: {why}; restore the file, or run the study again")

    def _json(self, name: str) -> dict[str, Any]:
        try:
            found = json.loads((self.path / name).read_text("utf-8-sig"))
            is_newer = found["format_version"] > FORMAT_VERSION
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise self.damaged(name, f"it cannot be read ({error})") from None
        if is_newer:
            raise InputError(f"{self.path / name}: it is from a newer release; upgrade gridsizer")
        return found

    def table(self, name: str) -> pd.DataFrame:
        try:
            return read_csv(self.path / f"{name}.csv", self.summary["text_columns"][name])
        except (OSError, ValueError) as error:
            raise self.damaged(f"{name}.csv", f"it cannot be read ({error!s:.200})") from None

    @property
    def names(self) -> list[str]:
        """Of its CSV files, without the ending."""
        return list(self.summary["text_columns"])

    @property
    def warnings(self) -> list[Notice]:
        return [Notice(**facts) for facts in self.summary["warning_details"]]

    @property
    def assumptions(self) -> list[Notice]:
        return [Notice(**facts, is_assumption=True) for facts in self.summary["assumptions"]]

    @property
    def summaries(self) -> dict[str, dict[str, Any]]:
        """Each variant's part of the summary; a plain study's is under its own name."""
        return self.summary.get("variants") or {self.summary["study"]: self.summary}

    @functools.cached_property
    def study(self) -> Study:
        """The study whose scenarios these are: of a design, the system that it chose."""
        name = "study.toml"
        if "design" in self.summary:
            name = "recommended.toml" if self.summary["design"]["found"] else "closest.toml"
        return self.study_in(name)

    @property
    def recommended(self) -> Study | None:
        """The system that a design chose or a run sized, if any met its targets."""
        if self.is_of_many_designs:
            return self.recommended_for(next(iter(self.summaries)))
        if self.summary.get("sizing", {}).get("found"):
            return self.study_in("variant-1." * ("variants" in self.summary) + "recommended.toml")
        return self.study if self.summary.get("design", {}).get("found") else None

    @property
    def is_of_many_designs(self) -> bool:
        return "designs" in self.summary

    def recommended_for(self, name: str) -> Study | None:
        """Of the variant with this name; None if it failed, or nothing met its targets."""
        if name not in self.summaries:
            raise InputError(f"{name}: no variant has this name; {suggest(name, self.summaries)}")
        if "variants" not in self.summary:
            return self.recommended
        part, number = self.summaries[name], [*self.summaries].index(name) + 1
        is_found = part.get("status") == design_cases.FOUND or part.get("sizing", {}).get("found")
        return self.study_in(f"variant-{number}.recommended.toml") if is_found else None

    def study_in(self, name: str) -> Study:
        try:
            document = tomllib.loads((self.path / name).read_text("utf-8-sig"))
        except (OSError, ValueError) as error:
            raise self.damaged(name, f"it cannot be read ({error})") from None
        document = migrations.as_it_ran(document)
        return validate(anchored(document, self.path), Origin(label=str(self.path / name)))

    @functools.cached_property
    def scenarios(self) -> pd.DataFrame:
        if self.is_of_many_designs:
            raise InputError(NO_SCENARIOS)
        frame = self.table("scenarios")
        columns = {
            "scenario",
            *(c for summary in self.summaries.values() for c in summary["distributions"]),
        }
        numbers = set(frame.select_dtypes("number"))
        if columns - numbers or len(frame) != self.summary["scenarios"] * len(self.summaries):
            raise self.damaged("scenarios.csv", "its rows or columns are not those of summary.json")
        return frame

    @functools.cached_property
    def variants(self) -> pd.DataFrame:
        return self.table(design_cases.TABLE if self.is_of_many_designs else "variants")

    @property
    def distributions(self) -> pd.DataFrame:
        """Columns: column, statistic, value, low, high, and any record_low and record_high."""
        frame = distributions_of(self.summaries)
        return frame if "variants" in self.summary else frame.drop(columns="variant")

    @functools.cached_property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        others = [
            n for n in self.names if n not in ("scenarios", "variants") and not _TRACE.fullmatch(n)
        ]
        return _Tables(self, others)

    @functools.cached_property
    def traces(self) -> dict[int, pd.DataFrame]:
        parts: dict[int, list[pd.DataFrame]] = {}
        for found in filter(None, map(_TRACE.fullmatch, self.names)):
            frame = self.table(found[0])
            if found[1]:
                frame.insert(1, "variant", list(self.summaries)[int(found[1]) - 1])
            parts.setdefault(int(found[2]), []).append(frame)
        return {k: pd.concat(frames, ignore_index=True) for k, frames in parts.items()}

    @functools.cached_property
    def sample_dispatches(self) -> dict[str, Any]:
        """What the report draws of single scenarios, by variant."""
        return self._json(SAMPLE_DISPATCHES)["variants"]


class _Tables(Mapping[str, pd.DataFrame]):
    def __init__(self, result: StoredResult, names: list[str]) -> None:
        self._read, self._names = functools.cache(result.table), names

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._names:
            raise KeyError(name)
        return self._read(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
