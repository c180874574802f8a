"""The result of a run, and its files."""

import importlib.metadata
import json
import os
import platform
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from planning import platforms
from planning.errors import InputError, require, writing
from planning.execution import checkpoint
from planning.notices import Notice, assumptions_of, warnings_of
from planning.results import export as exporting
from planning.results import folder, statistics
from planning.results.outcome import Outcome
from planning.results.report import page
from planning.results.report.letterhead import Letterhead
from planning.results.report.notebook import Shown
from planning.results.report.parts import Report
from planning.results.sample_dispatch import sample_dispatch
from planning.results.stored import (
    FORMAT_VERSION,
    SAMPLE_DISPATCHES,
    StoredResult,
    text_columns,
    write_csv,
)
from planning.study.paths import memory_files, relative
from planning.study.schema import Study
from planning.study.variants import check_storable, has_variants

_MOST_DRAWN = 8  # variants; of more than these, only the first
_PACKAGES = (
    "gridsizer", "numpy", "scipy", "numba", "pandas", "pandapower", "pvlib", "statsmodels",
    "copulas", "highspy",
)  # fmt: skip


class Result(Shown):
    """What `gridsizer.run` returns. With variants, each table gains a `variant` column."""

    def __init__(
        self,
        study: Study,
        outcomes: list[Outcome],
        notices: list[Notice],
        identity: checkpoint.Identity,
    ) -> None:
        self.study = study
        self.notices = notices
        self._outcomes, self._identity = outcomes, identity

    @property
    def warnings(self) -> list[Notice]:
        """Each is its text, and has a `code` and the `key` that it concerns."""
        return warnings_of(self.notices)

    @property
    def assumptions(self) -> list[Notice]:
        """Likewise: what the study chose, or a default stood in for."""
        return assumptions_of(self.notices)

    @property
    def recommended(self) -> Study | None:
        """The study with the battery that was sized for it; with variants, the first one's."""
        size = self._outcomes[0].size
        return size.study if size and size.is_found else None

    @property
    def scenarios(self) -> pd.DataFrame:
        """A row for each scenario."""
        frame = self._stack([outcome.scenarios.reset_index() for outcome in self._outcomes])
        # By scenario first, so that a shorter run is the start of a longer one.
        return frame.sort_values("scenario", kind="stable", ignore_index=True)

    @property
    def variants(self) -> pd.DataFrame:
        """A row for each variant: the covering sizes, and the means of the other totals."""
        rows = [
            {"variant": outcome.variant.name}
            | {key: as_cell(value) for key, value in outcome.variant.swept.items()}
            | statistics.variant_row(outcome.scenarios, outcome.sizes)
            | {
                f"{outcome.headline.column}_{end}": value
                for end, value in outcome.answer_interval(*outcome.headline).items()
            }
            | {f"published_{name}": value for name, value in outcome.variant.published.items()}
            for outcome in self._outcomes
        ]
        table = pd.DataFrame(rows)
        table = table.astype({c: float for c in table if table[c].isna().all()})
        if keys := [key for key in self.study.rank_by if key in table]:
            table = table.sort_values(
                keys, kind="stable", key=lambda column: column.round(9), ignore_index=True
            )
            table.insert(1, "rank", table.index + 1)
        return table

    @property
    def distributions(self) -> pd.DataFrame:
        """Columns: column, statistic, value, low, high, and any record_low and record_high."""
        return self._stack(
            [
                pd.DataFrame(
                    {"column": column, "statistic": name, **estimate}
                    for column, found in outcome.estimates.items()
                    for name, estimate in found.items()
                )
                for outcome in self._outcomes
            ]
        )

    @property
    def traces(self) -> dict[int, pd.DataFrame]:
        """Every step of each scenario that was asked for."""
        asked = self._outcomes[0].traces
        return {k: self._stack([outcome.traces[k] for outcome in self._outcomes]) for k in asked}

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Those that apply, by the names of their files, such as `schedule` or `survival`."""
        names = dict.fromkeys(name for outcome in self._outcomes for name in outcome.tables)
        none = pd.DataFrame()
        return {
            name: self._stack([o.tables.get(name, none) for o in self._outcomes]) for name in names
        }

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds, though there the inputs' paths are relative."""
        files = {path: sha for each in self._outcomes for path, sha in each.built.sha256.items()}
        summary = self._provenance(files)
        if not has_variants(self.study):
            return summary | self._outcomes[0].summary()
        each = {outcome.variant.name: outcome.summary() for outcome in self._outcomes}
        first = self._outcomes[0].variant.name
        return summary | {"variant": first, **each[first], "variants": each}

    def _provenance(self, files: dict[str, str]) -> dict[str, Any]:
        """The part of the summary that all variants share. `files` has the SHA-256 of each."""
        versions = {name: _version(name) for name in _PACKAGES}
        return {
            "format_version": FORMAT_VERSION,
            "study": self.study.name,
            "seed": self.study.seed,
            "scenarios": self.study.scenarios,
            "versions": {"python": platform.python_version(), **versions},
            "input_sha256": self.study._origin.sha256 | files,
            "warnings": [*map(str, self.warnings)],
            "warning_details": [notice.facts() for notice in self.warnings],
            "assumptions": [notice.facts() for notice in self.assumptions],
            "text_columns": {name: text_columns(frame) for name, frame in self._csv_tables()},
        }

    def save(
        self,
        directory: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        export: str | Iterable[str] = (),
    ) -> Path:
        """Write the result's files. Raises InputError rather than replace an earlier result."""
        require("directory", directory, (str, os.PathLike), "a folder's path")
        require("export", export, Iterable, '"xlsx" or "parquet", or a list of them')
        check_storable(self.study)
        path, formats = Path(directory), exporting.formats(export)
        with folder.held(path, overwrite):
            (path / folder.UNFINISHED).touch()  # so that what a crash leaves is known as ours
            self._write(path, formats)
            platforms.remove(path / folder.UNFINISHED)
        return path

    def _contents(self) -> Report:
        check_storable(self.study)
        with tempfile.TemporaryDirectory() as name:
            self._store(Path(name), Path(name))
            return page.contents(StoredResult(Path(name)))

    def _write(self, path: Path, formats: set[str]) -> None:
        """Into a folder that the caller holds."""

        def fill(stage: Path) -> None:
            self._store(stage, path)
            stored = StoredResult(stage)  # so that the report is the one that the files give
            page.write(stored, stage)
            exporting.write(stored, formats, stage)

        folder.write(path, fill)

    def _stack(self, frames: list[pd.DataFrame]) -> pd.DataFrame:
        if not has_variants(self.study):
            return frames[0]
        stacked = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
        names = pd.Index(outcome.variant.name for outcome in self._outcomes)
        stacked.insert(1, "variant", names.repeat([len(frame) for frame in frames]))
        return stacked

    def _studies(self, home: Path) -> Iterator[tuple[str, str]]:
        builts = [outcome.built for outcome in self._outcomes]
        yield from folder.rerun_files(self.study, builts, home)
        for prefix, outcome in self._numbered():
            if outcome.size and outcome.size.is_found:
                _, text = next(folder.rerun_files(outcome.size.study, builts, home))
                yield f"{prefix}recommended.toml", text

    def _numbered(self) -> Iterator[tuple[str, Outcome]]:
        for number, outcome in enumerate(self._outcomes, 1):
            yield f"variant-{number}." if has_variants(self.study) else "", outcome

    def _csv_tables(self) -> Iterator[tuple[str, pd.DataFrame]]:
        yield from {"scenarios": self.scenarios, "variants": self.variants, **self.tables}.items()
        for prefix, outcome in self._numbered():
            yield from ((f"{prefix}trace-{k}", trace) for k, trace in outcome.traces.items())

    def _store(self, stage: Path, home: Path) -> None:
        for name, frame in self._csv_tables():
            digits = None if name in ("scenarios", "variants") else "%.12g"
            write_csv(frame, stage / f"{name}.csv", float_format=digits)
        for kept in memory_files(self.study.document()):
            with writing(stage / kept.stored_name) as path:
                path.write_bytes(kept.data)
        if logo := Letterhead.of(self.study).logo:
            with writing(stage / logo.stored_name) as path:
                path.write_bytes(logo.data)
        texts = dict(self._studies(home))
        for prefix, outcome in self._numbered():
            if outcome.traces and outcome.built.wiring:
                texts[f"{prefix}network.json"] = outcome.built.wiring.to_json()
        shown = self._outcomes
        if len(shown) > _MOST_DRAWN:
            shown = [
                outcome for outcome in shown if outcome.variant.name == self.variants.variant[0]
            ]
        dispatches = {outcome.variant.name: sample_dispatch(outcome) for outcome in shown}
        texts[SAMPLE_DISPATCHES] = json.dumps(
            {"format_version": FORMAT_VERSION, "variants": dispatches}, allow_nan=False
        )
        facts = self.summary
        facts["input_sha256"] = {relative(k, home): v for k, v in facts["input_sha256"].items()}
        summary = json.dumps(facts, indent=2, ensure_ascii=False, allow_nan=False)
        for name, text in (texts | {folder.MARK: summary + "\n"}).items():
            with writing(stage / name) as path:
                path.write_text(text, encoding="utf-8", newline="")
        with writing(stage / folder.CHECKPOINT) as path, path.open("wb") as file:
            file.write(checkpoint.first_line(self._identity))
            file.writelines(self._checkpoint_lines())

    def _checkpoint_lines(self) -> Iterator[bytes]:
        for outcome in self._outcomes:
            for digest, rows in outcome.rows_by_digest().items():
                yield from checkpoint.lines(digest, rows)


def _version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "not installed"


def as_cell(value: Any) -> Any:
    return value if isinstance(value, int | float) else str(value)


class LoadedResult(StoredResult, Shown):
    """A stored result, with its report's figures."""

    def _contents(self) -> Report:
        return page.contents(self)


def load_result(directory: str | os.PathLike[str]) -> LoadedResult:
    """The result that `gridsizer run`, `gridsizer design` or `save` left in a folder."""
    require("directory", directory, (str, os.PathLike), "the folder that a run wrote")
    path = Path(directory)
    if not (path / folder.MARK).is_file():
        fault = "it holds no result; give the folder that a run wrote"
        if (path / folder.UNFINISHED).is_file():
            fault = "its run is not finished; wait for it, or go on with --resume"
        raise InputError(f"{path}: {fault}")
    return LoadedResult(path)
