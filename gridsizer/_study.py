"""A study, as it is made and changed from Python."""

import html
from collections.abc import Mapping
from typing import Any

import tomlkit

from planning.assets.registry import KINDS
from planning.errors import require
from planning.study import schema
from planning.study.loading import AnyStudy
from planning.study.paths import is_net
from planning.workflows.preparing import load_study


class Study(schema.Study):
    """A validated study. Its attributes are the file's keys, as in `study.battery.power_kw`.

        Study("ieee14")                      # a bundled case, a file, or a folder with a study.toml
        Study({"load": {"town": {"demand_kw": 10}}})          # a dict with the file's keys
        Study(load={"town": {"demand_kw": 10}})               # the same, as keywords
        Study("ieee14", weather=frame, scenarios=100)         # keywords change the source

    Keys may be nested or dotted. A `file` may be a path, a pandas Series or DataFrame, a `Model`
    or a pandapower net. The keywords `weather`, `load` and `network` also take one of those in
    place of a table. Objects are copied, so a later change to one does not reach the study.

    Raises InputError for a wrong key, type or value. Files are read when the study is run.
    """

    def __init__(self, source: AnyStudy | None = None, /, **keys: Any) -> None:
        if is_net(keys.get("network")) or _is_data(keys.get("network")):
            keys["network.file"] = keys.pop("network")
        data = {name: keys.pop(name) for name in ("weather", "load") if _is_data(keys.get(name))}
        if source is None:
            source, keys = keys, {}
        self.__setstate__(load_study(source, overrides=keys, **data).__getstate__())

    def replace(self, changes: Mapping[str, Any] | None = None, /, **keys: Any) -> "Study":
        """A copy with these keys changed, as in `replace({"battery.energy_kwh": 800}, seed=1)`.

        Tables are merged, and None removes a key or an asset.
        """
        require("changes", changes, (Mapping, type(None)), "a dict of keys and their values")
        for key in changes or ():
            require("a key", key, str, "text")
        return Study(self, **{**(changes or {}), **keys})

    def __eq__(self, other: object) -> bool:
        """By the keys, wherever they came from."""
        return (
            isinstance(other, schema.Study)
            and self.complete_document() == other.complete_document()
        )

    def __repr__(self) -> str:
        assets = ", ".join(key for key, _, _ in self.enabled(*KINDS))
        return f"<Study {self.name}: {assets or 'no assets'}; {self.strategy.kind}>"

    __str__ = __repr__

    def _repr_html_(self) -> str | None:
        try:
            text = tomlkit.dumps(self.model_dump(exclude_defaults=True, exclude_none=True))
        except TypeError:  # a variant that unsets a key
            return None
        heading = f"<summary>{html.escape(repr(self)[1:-1])}</summary>"
        return f"<details>{heading}<pre>{html.escape(text)}</pre></details>"


def _is_data(value: Any) -> bool:
    return value is not None and not isinstance(value, Mapping)
