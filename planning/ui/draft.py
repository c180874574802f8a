"""One tab's edits of a study file. They are saved as soon as they are valid, with its comments."""

import os
import tomllib
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
import tomlkit.exceptions

from planning.errors import InputError, writing
from planning.readers.text import read_text
from planning.results import folder
from planning.study import overrides
from planning.study.toml_text import parse_toml
from planning.ui.workspace import Workspace


class Draft:
    def __init__(self, workspace: Workspace, path: Path) -> None:
        self.workspace, self.path = workspace, path
        self.text = self._saved = self._on_disk()
        self.is_stale = False  # something else has changed the file
        self.document: dict[str, Any] = {}
        self.problems: dict[str, str] = {}  # by key
        self._check()
        self._old_problems = self.problems

    @property
    def is_saved(self) -> bool:
        return self.text == self._saved

    def _on_disk(self) -> str:
        return read_text(self.path).text

    def value(self, key: str) -> Any:
        """As written here or in what it extends; None if it is not."""
        value: Any = self.document
        for part in filter(None, key.split(".")):
            value = value.get(part) if isinstance(value, dict) else None
        return value

    def is_inherited(self, key: str) -> bool:
        """Whether it would still be there if this file left it out."""
        remaining = overrides.apply(parse_toml(self.text), {key: None})
        without = self.workspace.document(self.path, tomlkit.dumps(remaining))
        path = tuple(key.split("."))
        return any(other[: len(path)] == path for other, _ in overrides.leaves(without))

    def change(self, changes: Mapping[str, Any]) -> None:
        """By dotted key. None removes one."""
        try:
            text = edited(self.text, changes)
        except (ValueError, tomlkit.exceptions.TOMLKitError):
            text = None
        if text is None:
            keys = ", ".join(changes)
            self.problems = {"": f"The file's layout keeps a form from changing {keys}; use Text."}
        else:
            self.rewrite(text)

    def rewrite(self, text: str) -> None:
        """A file that was invalid may be mended a step at a time."""
        self.text = text
        self._check()
        if self.is_saved or not self.problems.items() <= self._old_problems.items():
            return
        try:
            self.is_stale = self._on_disk() != self._saved
            if not self.is_stale:
                with folder.replacing(self.path, True) as partial, writing(partial):
                    partial.write_text(text, encoding="utf-8", newline="")
                self._saved, self._old_problems = text, self.problems
        except (InputError, OSError) as error:
            self.problems = {"": self.workspace.shortened(str(error))}

    def look_for_changes(self) -> bool:
        try:
            self.is_stale = self._on_disk() != self._saved
        except InputError:
            self.is_stale = True
        return self.is_stale

    def way_to(self, path: Path) -> str:
        return Path(os.path.relpath(path, self.path.parent)).as_posix()

    def _check(self) -> None:
        self.document, self.problems = {}, {}
        try:
            self.document = self.workspace.document(self.path, self.text)
            self.workspace.load(self.path, self.text)
        except InputError as error:
            for line in str(error).split("\n"):
                fault = line.removeprefix(f"{self.path}: ")
                key, _, rest = fault.partition(": ")
                key, fault = ("", fault) if " " in key or not rest else (key, rest)
                before = f"{self.problems[key]}. " if key in self.problems else ""
                self.problems[key] = before + self.workspace.shortened(fault)


def edited(text: str, changes: Mapping[str, Any]) -> str | None:
    """None if the text would not then say just what is wanted."""
    before = parse_toml(text)
    wanted, document = overrides.apply(before, changes), tomlkit.parse(text)
    _update(document, before, wanted, 0)
    text = tomlkit.dumps(document)
    return text if tomllib.loads(text) == wanted else None


def _update(table: Any, before: dict[str, Any], after: dict[str, Any], depth: int) -> None:
    for key in before.keys() - after.keys():
        del table[key]
    for key, value in after.items():
        old = before.get(key)
        if isinstance(value, dict) and isinstance(old, dict) and value:
            _update(table[key], old, value, depth + 1)
        elif key not in before or (value, type(value)) != (old, type(old)):
            is_nested = depth >= 2 or isinstance(table, tomlkit.items.InlineTable)
            table[key] = _inline(value) if is_nested else value


def _inline(value: Any) -> Any:
    if not isinstance(value, MutableMapping):
        return value
    table = tomlkit.inline_table()
    table.update({key: _inline(item) for key, item in value.items()})
    return table


def as_text(value: Any) -> str:
    """As a field shows it."""
    if value is None or isinstance(value, str):
        return value or ""
    return tomlkit.item(_inline(value)).as_string()
