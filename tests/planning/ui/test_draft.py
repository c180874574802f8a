"""What the forms write."""

import itertools
import tomllib

import pytest

from planning.assets.registry import KINDS
from planning.study import bundled, overrides
from planning.ui import first_study
from planning.ui.draft import Draft, edited
from planning.ui.forms import FORMS, fields_of
from planning.ui.workspace import Workspace
from planning.workflows.design.ranges.searched import searched_keys
from planning.workflows.design.requirements import checked, for_design
from planning.workflows.preparing import load_study


def comments(text):
    return [line.partition("# ")[2] for line in text.splitlines() if "# " in line]


@pytest.mark.slow
@pytest.mark.parametrize("case", bundled.descriptions())
def test_an_edit_of_any_case_changes_only_its_key_and_keeps_every_comment(case):
    text = (bundled.FOLDER / f"{case}.toml").read_text("utf-8")
    before = tomllib.loads(text)
    numbers = [key for key, value in overrides.leaves(before) if type(value) in (int, float)]
    added = [("unit", "added", "max_kw"), ("battery", "capital", "cost_per_kw"), ("seed",)]
    for key in [*numbers[::5], *added]:
        after = edited(text, {".".join(key): 7})
        assert tomllib.loads(after) == overrides.apply(before, {".".join(key): 7})
        if all(number in dict(overrides.leaves(tomllib.loads(after))) for number in numbers):
            assert comments(after) == comments(text)  # unless the key displaced its alternative


def test_every_kind_of_asset_has_a_form_whose_usual_keys_exist():
    for kind, form in FORMS.items():
        table = f"{kind}.x" if kind in KINDS else kind
        assert set(form.usual.split()) <= set(fields_of(table)), kind


def test_a_file_that_is_not_toml_is_shown_with_its_fault_and_can_be_mended(tmp_path):
    (path := tmp_path.resolve() / "a.toml").write_text("[load.town\n")
    draft = Draft(Workspace(path.parent), path)
    assert draft.problems and not draft.document
    draft.rewrite(good := "[load.town]\ndemand_kw = 1\n")
    assert not draft.problems and path.read_text() == good


@pytest.mark.parametrize("mean_kw", [0.03, 12, 40_000])
def test_any_answers_give_a_valid_study(tmp_path, sand_point, mean_kw):
    prices = {key: price for key, (_, _, price) in first_study.PRICES.items()}
    files = {"weather.file": str(sand_point), "load.site.demand_kw": mean_kw}
    for grid, *kinds in itertools.product((None, 0.2), *[(True, False)] * 3):
        if grid or any(kinds):
            answers = first_study.Answers("EUR", 2 * mean_kw, grid, *kinds, -30, 1, prices)
            (path := tmp_path / "a.toml").write_text(first_study.text_of(answers, files))
            study = for_design(load_study(path))
            assert len(searched_keys(study, checked(study))) == 2 + sum(kinds)
