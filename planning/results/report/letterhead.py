"""Who a report is from and for, and changing that in a stored result."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import tomlkit

from planning.assets.fields import validate_table
from planning.errors import InputError, writing
from planning.readers.logo import Logo, read_logo
from planning.results.stored import StoredResult
from planning.study.schema import ReportSettings, Study
from planning.study.toml_text import plain

_STUDIES = "study.toml", "recommended.toml", "variant-*.toml", "closest.toml"


class Letterhead(NamedTuple):
    firm: str = ""
    client: str = ""
    logo: Logo | None = None

    @classmethod
    def of(cls, study: Study) -> "Letterhead":
        table = study.report or ReportSettings()
        return cls(table.firm, table.client, read_logo(table.logo) if table.logo else None)


def change(result: StoredResult, given: Mapping[str, str], stage: Path) -> Letterhead:
    """Write the result's studies and logo with these keys of [report]. An empty one is removed."""
    earlier = result.study_in("study.toml").report or ReportSettings()
    try:
        keys = {key: text for key, text in (earlier.model_dump() | plain(given)).items() if text}
    except ValueError as error:
        raise InputError(f"--{error}") from None
    table, logo = validate_table(ReportSettings, keys, "report"), None
    if table.logo:
        logo = read_logo(table.logo, "--logo")
        keys["logo"] = logo.stored_name
        with writing(stage / logo.stored_name) as path:
            path.write_bytes(logo.data)
    for study_path in (path for name in _STUDIES for path in result.path.glob(name)):
        document = tomlkit.parse(study_path.read_text("utf-8-sig"))
        document["report"] = keys
        with writing(stage / study_path.name) as path:
            path.write_text(tomlkit.dumps(document), encoding="utf-8", newline="")
    return Letterhead(table.firm, table.client, logo)
