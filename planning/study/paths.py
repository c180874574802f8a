"""The files of a study: their paths, and the pandas or pandapower objects given in their place."""

import importlib.util
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from planning.assets.loads.keys import LOAD_NAMES
from planning.assets.registry import KINDS, quantity_of
from planning.errors import InputError
from planning.platforms import native_path
from planning.readers import text
from planning.readers.text import MemoryFile, printable
from planning.study.toml_text import MAX_DEPTH

_OF_PVLIB = "pvlib:"  # before the name of a weather record that comes with pvlib


def is_path(key: str) -> bool:
    """Of a dotted key. Only a value that is no table can be one, so an asset may be named so."""
    return key.rpartition(".")[2] in ("file", "tariff", "reference", "variants_file", "logo")


def with_paths(value: Any, change: Callable[[str], str], key: str = "") -> Any:
    """A copy of a document, or of the value of a dotted key, with each file's path changed."""
    if isinstance(value, Mapping):
        return {k: with_paths(v, change, f"{key}.{k}") for k, v in value.items()}
    if isinstance(value, list):
        return [with_paths(item, change, key) for item in value]
    if is_path(key) and isinstance(value, str | os.PathLike):
        return change(os.fspath(value))
    return value


def paths_in(document: Any) -> list[str]:
    found: list[str] = []

    def note(path: str) -> str:
        found.append(path)
        return path

    with_paths(document, note)
    return found


def memory_files(document: Any) -> list[MemoryFile]:
    return [*dict.fromkeys(filter(None, map(text.memory_file, paths_in(document))))]


def anchored(document: Any, folder: Path) -> Any:
    """With each file's path made absolute, so that it no longer depends on who named it."""
    return with_paths(document, lambda name: absolute(name, folder))


def absolute(name: str, folder: Path) -> str:
    if text.memory_file(name):
        return name
    if name.startswith(_OF_PVLIB):
        name = str(pvlib_data() / name.removeprefix(_OF_PVLIB))
    path = os.path.realpath(native_path(name, folder))
    if path != encodable(path):
        raise InputError(f"{printable(path)}: this path is not UTF-8; rename the file or folder")
    return path


def restored(path: str, folder: Path) -> str:
    """What `relative` was given, if the folder has not moved."""
    if path.startswith(_OF_PVLIB):
        return absolute(path, folder)
    is_whole = path.startswith("case:") or os.path.isabs(path) or PureWindowsPath(path).drive
    return path if is_whole else encodable(os.path.normpath(folder.resolve() / path))


def relative(path: str, folder: Path) -> str:
    """The way to a file from a result's folder. A bundled case's name is left as it is."""
    if kept := text.memory_file(path):
        return kept.stored_name
    if not os.path.isabs(path):
        return path
    if Path(path).parent == pvlib_data():
        return _OF_PVLIB + Path(path).name
    try:
        return Path(os.path.relpath(path, os.path.realpath(folder))).as_posix()
    except ValueError:  # no relative path leads to another drive
        return path


def pvlib_data() -> Path:
    """Found without importing pvlib, which takes a second."""
    found = importlib.util.find_spec("pvlib")
    assert found and found.origin
    return Path(found.origin).resolve().with_name("data")


def encodable(path: str) -> str:
    """A file's name need not be UTF-8, as the files of a result are."""
    return path.encode(errors="backslashreplace").decode()


def _is(value: Any, module: str, *names: str) -> bool:
    """Without importing the module: whoever has such an object has done that."""
    found = sys.modules.get(module)
    return isinstance(value, tuple(getattr(found, n) for n in names if hasattr(found, n)))


def is_table(value: Any) -> bool:
    return _is(value, "pandas", "Series", "DataFrame")


def is_net(value: Any) -> bool:
    return _is(value, "pandapower.auxiliary", "pandapowerNet")


def as_files(value: Any, key: str = "", depth: int = 0) -> Any:
    """A copy with each object as a file in memory. Raises ValueError, with the key."""
    if depth > MAX_DEPTH:  # which `plain` refuses
        return value
    if is_net(value):
        if key.split(".")[-2:] != ["network", "file"]:
            raise ValueError(f"{key}: a pandapower net is not valid here; give it as network.file")
        return _net_file(value, key)
    if isinstance(value, Mapping):
        return {k: as_files(v, f"{key}.{k}".lstrip("."), depth + 1) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [as_files(item, key, depth + 1) for item in value]
    if is_table(value) and is_path(key):
        return _table_file(value, key)
    if is_table(value) and key.endswith("price_series"):
        table = '{"file": prices.rename("price"), "column": "price", "unit": "per_kwh"}'
        raise ValueError(f"{key}: give the prices with their unit, as in {table}")
    if is_table(value):
        return _values(value, key)
    if is_path(key) and not isinstance(value, str | os.PathLike) and hasattr(value, "shape"):
        raise ValueError(f"{key}: an array has no times; give a Series with a DatetimeIndex")
    return value


def _net_file(net: Any, key: str) -> MemoryFile:
    import pandapower

    try:
        return text.keep_in_memory("net", "json", pandapower.to_json(net).encode())
    except (TypeError, ValueError) as error:
        raise ValueError(f"{key}: pandapower cannot save this net ({error}); mend it") from None


def _table_file(table: Any, key: str) -> MemoryFile:
    from planning.readers.pandas_objects import as_parquet  # pandas is slow to import

    if key == "variants_file":
        rows = table.to_csv(index=table.index.name is not None)
        return text.keep_in_memory("DataFrame", "csv", rows.encode())
    if key.endswith("tariff") or "network" in key.split(".")[-2:-1]:
        wanted = "the path of a URDB rate" if key.endswith("tariff") else "a net, or its path"
        raise ValueError(f"{key}: a table is not valid here; give {wanted}")
    frame = table
    if is_series := _is(table, "pandas", "Series"):
        frame = table.to_frame(table.name if isinstance(table.name, str) else _name_for(key))
    try:
        data = as_parquet(frame)
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None
    return text.keep_in_memory("Series" if is_series else "DataFrame", "parquet", data)


def _values(table: Any, key: str) -> list[Any]:
    from planning.readers.pandas_objects import in_order

    if table.ndim > 1 and table.shape not in ((24, 1), (12, 1)):
        raise ValueError(
            f"{key}: a DataFrame is not valid here; give it as a table's file, or give one column"
        )
    try:
        return in_order(table.squeeze(axis=1) if table.ndim > 1 else table)
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def _name_for(key: str) -> str:
    """A Series is in kW or m3/s unless its name says otherwise. Weather could be anything."""
    parts = key.split(".")
    if key.endswith("price_series.file"):
        return "price"
    if name := LOAD_NAMES.get(parts[-3] if len(parts) > 2 else ""):
        return name
    if len(parts) > 3 and parts[-2] in ("flow", "output") and parts[-4] in KINDS:
        return quantity_of(".".join(parts[-4:-1]))
    raise ValueError(
        f"{key}: the Series has no name to say what it holds; name it, as in "
        'series.rename("ghi_w_m2")'
    )
