"""The result of many designs: a row for each case, and the studies by which each runs again."""

import collections
import functools
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from planning.errors import InputError, suggest
from planning.execution import checkpoint
from planning.notices import Notice, warning
from planning.results import design_cases, folder
from planning.results.design_cases import FAILED, FOUND
from planning.results.phrasing import some_of
from planning.results.result import Result, as_cell
from planning.results.stored import NO_SCENARIOS, distributions_of
from planning.study.paths import paths_in, with_paths
from planning.study.schema import Study
from planning.study.validation import validate
from planning.study.variants import Expanded
from planning.workflows.many_designs.case import Case


class ManyDesigns(Result):
    """What `gridsizer.design` returns for a study with variants or a sweep."""

    def __init__(
        self,
        study: Study,
        cases: list[tuple[Expanded, Case]],
        inputs: dict[str, str],
        identity: checkpoint.Identity,
        finished: dict[str, Any],
    ) -> None:
        super().__init__(study, [], [*study._origin.notices, *_notices(study, cases)], identity)
        self._cases, self._inputs, self._finished = cases, inputs, finished

    @property
    def failed(self) -> list[str]:
        """The names of the cases that could not be designed."""
        return [variant.name for variant, case in self._cases if case.status == FAILED]

    @property
    def recommended(self) -> Study | None:
        """The first case's."""
        return self.recommended_for(self._cases[0][0].name)

    def recommended_for(self, name: str) -> Study | None:
        """The study to run; None if the case failed, or no candidate meets its target."""
        for variant, case in self._cases:
            if variant.name == name:
                return _chosen(variant, case) if case.status == FOUND else None
        raise InputError(f"{name}: no case has this name; {suggest(name, self.variants.variant)}")

    @property
    def scenarios(self) -> pd.DataFrame:
        raise InputError(NO_SCENARIOS)

    @property
    def traces(self) -> dict[int, pd.DataFrame]:
        return {}

    @property
    def distributions(self) -> pd.DataFrame:
        """Of each case's costs and returns."""
        return distributions_of({variant.name: case.summary for variant, case in self._cases})

    @property
    def variants(self) -> pd.DataFrame:
        """The table of designs."""
        return self._table.copy()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {design_cases.TABLE: self.variants}

    @functools.cached_property
    def _sizes(self) -> list[str]:
        return [*dict.fromkeys(key for _, case in self._cases for key in case.sizes)]

    @functools.cached_property
    def _axes(self) -> list[design_cases.Axis]:
        return design_cases.axes_of(self.study, [v for v, _ in self._cases], self._sizes)

    @functools.cached_property
    def _table(self) -> pd.DataFrame:
        figures = dict.fromkeys(name for _, case in self._cases for name in case.figures)
        figures = dict.fromkeys(sorted(figures, key=lambda name: name in ("holds", "scenarios")))
        # Variants that each set one number are shown as a sweep of it.
        first = next(iter(self._axes), design_cases.Axis(["variant"], [""]))
        keys = [key for key in first.keys if key not in ("variant", *self._cases[0][0].swept)]
        numbers = np.repeat(first.values, len(self._cases) // len(first.values)).tolist()
        rows = [
            {"variant": variant.name}
            | dict.fromkeys(keys, number)
            | {key: as_cell(value) for key, value in variant.swept.items()}
            | {"kind": case.kind}
            | dict.fromkeys(self._sizes)
            | case.sizes
            | figures
            | {"holds": ""}
            | case.figures
            | {"status": case.status}
            | {"error": case.summary["answer"]["sentence"] if case.status == FAILED else ""}
            for (variant, case), number in zip(self._cases, numbers, strict=True)
        ]
        table = pd.DataFrame(rows)
        return table.astype({name: float for name in table if table[name].isna().all()})

    @property
    def summary(self) -> dict[str, Any]:
        sentence, details = design_cases.answer(self.study, self._table, self._axes)
        return self._provenance(self._inputs) | {
            "answer": {"sentence": sentence, "details": details},
            "distributions": {},
            "designs": {
                "axes": [axis._asdict() for axis in self._axes],
                "sizes": self._sizes,
                "failed": self.failed,
            },
            "variants": {v.name: {"status": case.status} | case.summary for v, case in self._cases},
        }

    def _csv_tables(self) -> Iterator[tuple[str, pd.DataFrame]]:
        yield from self.tables.items()

    def _studies(self, home: Path) -> Iterator[tuple[str, str]]:
        yield "study.toml", folder.study_text(self.study, home)
        for number, (variant, case) in enumerate(self._cases, 1):
            yield (
                f"variant-{number}.study.toml",
                folder.study_text(_named(variant, variant.study), home),
            )
            if case.chosen:
                name = "recommended" if case.status == FOUND else "closest"
                yield (
                    f"variant-{number}.{name}.toml",
                    folder.study_text(_chosen(variant, case), home),
                )

    def _checkpoint_lines(self) -> Iterator[bytes]:
        yield checkpoint.finished_line(self._finished)


def _named(variant: Expanded, study: Study) -> Study:
    return study.model_copy(update={"name": f"{study.name}, {variant.name}"})


def _chosen(variant: Expanded, case: Case) -> Study:
    paths = paths_in(variant.study.document())
    document = with_paths(tomllib.loads(case.chosen), lambda place: paths[int(place)])
    return _named(variant, validate(document, variant.study._origin))


def _notices(study: Study, cases: list[tuple[Expanded, Case]]) -> Iterator[Notice]:
    """Each stands once, after the names of the cases that have it, unless all do."""
    names: dict[tuple[str, str, str, bool], list[str]] = collections.defaultdict(list)
    for variant, case in cases:
        if case.status == FAILED:
            text = f"{variant.name} could not be designed: {case.summary['answer']['sentence']}"
            yield warning("case_failed", "variant", text)
        for code, key, text, is_assumption in case.notices:
            names[code, key, text, is_assumption].append(variant.name)
    designed = sum(case.status != FAILED for _, case in cases)
    for facts, having in names.items():
        if (notice := Notice(*facts)) not in study._origin.notices:
            listed = some_of([f"[{name}]" if "," in name else name for name in having])
            yield notice if len(having) == designed == len(cases) else notice.after(listed)
