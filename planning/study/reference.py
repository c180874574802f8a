"""The JSON Schema of a study file: the tables' own rules, with the meanings of their keys."""

import collections
import functools
import inspect
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from planning.assets.fields import Section
from planning.study.schema import Study


@functools.cache
def texts_beside(table: type, file: str) -> dict[str, Any]:
    """What the meanings.toml or labels.toml beside its class, if there is one, says of its keys."""
    if not issubclass(table, Section):
        return {}
    path = Path(inspect.getfile(table)).with_name(file)
    return tomllib.loads(path.read_text("utf-8")).get(table.__name__, {}) if path.is_file() else {}


class _ForToml(GenerateJsonSchema):
    """TOML has no null: a key is left out instead. Its dates are not strings, either."""

    def nullable_schema(self, schema: Any) -> Any:
        return self.generate_inner(schema["schema"])

    def date_schema(self, schema: Any) -> Any:
        return {"format": "date"}

    def datetime_schema(self, schema: Any) -> Any:
        return {"$comment": "date and time"}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def get_default_value(self, schema: Any) -> Any:
        return schema["default_factory"]() if "default_factory" in schema else schema["default"]

    def model_schema(self, schema: Any) -> Any:
        found, table = super().model_schema(schema), schema["cls"]
        meanings = collections.ChainMap(*(texts_beside(t, "meanings.toml") for t in table.__mro__))
        found.pop("description", None)
        for key, field in found["properties"].items():
            field["description"] = field.get("description") or meanings[key]
            if "$ref" in field or field.get("default") in (None, {}, []):
                field.pop("default", None)
        return found


def schema(strategies: Mapping[str, type[Section] | None]) -> dict[str, Any]:
    """`strategies` are the kinds that there are, each with the keys that are its alone."""
    found = Study.model_json_schema(schema_generator=_ForToml)
    strategy = found["$defs"]["Strategy"]
    strategy["additionalProperties"], strategy["properties"]["kind"]["enum"] = False, [*strategies]
    for settings in filter(None, strategies.values()):
        strategy["properties"] |= settings.model_json_schema()["properties"]
    del found["required"]  # the name, which is the file's by default
    extends = {
        "type": "string",
        "description": "A bundled name or a path: the study whose keys this one overrides.",
    }
    found["properties"] = {"extends": extends, **found["properties"]}
    needed = _required(found, found["$defs"])
    for table in found["$defs"].values():
        table.pop("required", None)
    # A dotted key with no quotes makes tables within tables, down to its distribution.
    distribution = found["$defs"]["Distribution"]
    distribution["additionalProperties"] = {"type": "object"}
    distribution["properties"]["rank_correlation"]["additionalProperties"] = True
    # Another study, or [design.sizes], may supply keys that are required.
    is_partial = {"anyOf": [{"required": ["extends"]}, {"required": ["design"]}]}
    head = {"$schema": _ForToml.schema_dialect, "title": "A gridsizer study"}
    return {**found, **head, "if": is_partial, "else": needed}


def _required(node: Any, tables: dict[str, Any]) -> dict[str, Any]:
    """The same shape, with nothing but which keys are required."""
    if not isinstance(node, dict):
        return {}
    node = tables[node["$ref"].rpartition("/")[2]] if "$ref" in node else node
    inner = {key: _required(value, tables) for key, value in node.get("properties", {}).items()}
    found = {
        "required": node.get("required"),
        "properties": {key: value for key, value in inner.items() if value},
        **{key: _required(node.get(key), tables) for key in ("additionalProperties", "items")},
    }
    return {key: value for key, value in found.items() if value}
