"""Listing the bundled cases, and copying one out to edit."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from planning.errors import InputError, suggest, writing

FILE_NAME, SCHEMA_NAME = "study.toml", "study.schema.json"
# Found by its place, since importing it would find a user's own `cases` first.
FOLDER = Path(__file__).parents[2] / "cases"


def names() -> list[str]:
    return sorted(file.stem for file in FOLDER.glob("*.toml"))


def path(name: str) -> Path:
    return FOLDER / f"{name}.toml"


def schema_text(schema: dict[str, Any]) -> str:
    return json.dumps(schema, indent=1) + "\n"


def descriptions() -> dict[str, str]:
    return {name: tomllib.loads(_text(name))["description"] for name in names()}


def write_copy(name: str, folder: Path, schema: dict[str, Any]) -> Path:
    if name not in names():
        raise InputError(f"{name}: no such bundled case; {suggest(name, names())}")
    # With no name of its own, the study and its results take the folder's.
    files = {FILE_NAME: re.sub(r"^name = .*\n", "", _standalone(name), count=1, flags=re.M)}
    try:
        tomllib.loads(files[FILE_NAME])
    except tomllib.TOMLDecodeError:  # it changes tables of the case that it extends
        base = tomllib.loads(_text(name))["extends"]
        extending = _text(name).replace(f'extends = "{base}"', f'extends = "{base}.toml"')
        files = {
            FILE_NAME: extending.replace(f'name = "{name}"\n', ""),
            f"{base}.toml": _standalone(base),
        }
    # The first line points an editor to the schema.
    files[FILE_NAME] = f"#:schema ./{SCHEMA_NAME}\n{files[FILE_NAME]}"
    if not (folder / SCHEMA_NAME).exists():
        files[SCHEMA_NAME] = schema_text(schema)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file_name, text in files.items():
            with writing(folder / file_name) as path, path.open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}; choose another folder") from None
    return folder / FILE_NAME


def _text(name: str) -> str:
    return path(name).read_text(encoding="utf-8")


def _standalone(name: str) -> str:
    """With the case that it extends written in, which is valid if it only adds tables."""
    text = _text(name)
    extends = re.search(r'^extends = "(.+)"\n', text, re.M)
    if not extends:
        return text
    own_keys = r"^(format_version|name|description) = .*\n"
    base = re.sub(own_keys, "", _standalone(extends[1]), flags=re.M)
    return text.replace(extends[0], "\n" + base)
