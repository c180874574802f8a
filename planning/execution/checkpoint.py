"""The checkpoint: finished rows, kept in memory and appended to a file.

Each line is a checksum and some JSON. The first says what was run, and each other is a block, or
some finished cases of many designs. A line that a crash or a full disk cut short fails its
checksum, and is left out.
"""

import collections
import itertools
import json
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from planning.cache import code_digest
from planning.errors import InputError, writing
from planning.execution.blocks import Block
from planning.execution.build import Built
from planning.study import overrides
from planning.study.schema import Study

FORMAT_VERSION = 1
_NOT_SET = "not set"
_ROWS_IN_A_LINE = 256
# Keys that an earlier release may have filled in with another default, or lacked.
_CHANGED_DEFAULTS = re.compile(
    r"format_version|strategy\.kind|time\.(step_minutes|start)|weather\.(memory|wind\.volatility)|"
    r"network\.enforce_limits|battery\.sizing\.(method|max_unserved_pct)|"
    r"pv\.[^.]+\.(model|albedo|temperature_coefficient_per_k)|"
    r"wind\.[^.]+\.(availability_pct|air_density_kg_per_m3)|"
    r"tie\.[^.]+\.(export_price_per_kwh|demand_cost_per_kw_month)|"
    r".*\.(fault_floor_pct|fade|co2_kg_per_kwh)"
)


class Identity(NamedTuple):
    """What a run must share with an earlier one to go on from it."""

    command: str
    study: dict[str, Any]  # by dotted key, less the scenarios and the paths of files
    inputs: list[tuple[str, str, str]]  # as in Built.files
    scenarios: int
    code: str  # the rows of other code are run again

    @classmethod
    def of(cls, command: str, study: Study, variants: Iterable[Built]) -> "Identity":
        keys = {".".join(path): v for path, v in overrides.leaves(study.essence())}
        files = dict.fromkeys(file for built in variants for file in built.files)
        plain = json.loads(json.dumps(keys, default=str))
        return cls(command, plain, list(files), study.scenarios, code_digest())

    def as_made_by(self, now: "Identity", study: Study) -> "Identity":
        """That of other code, with the defaults of `now`, so that only a changed study differs."""
        if self.code == now.code:
            return self
        stated = {".".join(path) for path, _ in overrides.leaves(study.document())}
        keys = {key: value for key, value in now.study.items() if key not in stated} | self.study
        for key in filter(_CHANGED_DEFAULTS.fullmatch, {*now.study, *keys}):
            if key == "format_version" or key not in stated or key not in keys:
                keys[key] = now.study.get(key, _NOT_SET)
        return self._replace(study=keys)

    def difference(self, earlier: "Identity") -> str | None:
        if self.command != earlier.command:
            return f"it was made by `gridsizer {earlier.command}`"
        for key in dict.fromkeys([*self.study, *earlier.study]):
            now, then = (run.study.get(key, _NOT_SET) for run in (self, earlier))
            if now != then:
                return f"the study has changed: {key} was {then!s:.60}, and is now {now!s:.60}"
        for now, then in itertools.zip_longest(self.inputs, earlier.inputs, fillvalue=("",) * 3):
            if (now[0], now[2]) != (then[0], then[2]):
                return f"{now[1] or then[1]} has changed, or is not the file that was read"
        return None


def first_line(identity: Identity) -> bytes:
    inputs = [(key, Path(path).name, sha256) for key, path, sha256 in identity.inputs]
    return _line({"format_version": FORMAT_VERSION, **identity._asdict(), "inputs": inputs})


def lines(key: str, scenarios: pd.DataFrame) -> Iterator[bytes]:
    counts = list(scenarios.select_dtypes("integer"))
    for first in range(0, len(scenarios), _ROWS_IN_A_LINE):
        part = scenarios[first : first + _ROWS_IN_A_LINE]
        yield _block_line(key, Block(part.index.tolist(), list(part), counts, part.to_numpy(float)))


def finished_line(finished: dict[str, Any]) -> bytes:
    return _line({"finished": finished})


def _block_line(key: str, block: Block) -> bytes:
    plain = {"scenarios": list(block.scenarios), "values": block.values.tolist()}
    return _line({"system": key, **block._asdict(), **plain})


def _line(record: dict[str, Any]) -> bytes:
    text = json.dumps(record, separators=(",", ":")).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _sound(lines: Iterable[bytes]) -> Iterator[dict[str, Any]]:
    for line in lines:
        checksum, _, text = line.rstrip(b"\r\n").partition(b" ")
        if checksum == b"%08x" % zlib.crc32(text):
            yield json.loads(text)


def _records(path: Path) -> Iterator[dict[str, Any]]:
    with path.open("rb") as file:
        yield from _sound(file)


def _blocks(records: Iterable[dict[str, Any]]) -> Iterator[tuple[str, Block]]:
    for record in records:
        if "system" in record:
            parts = record["scenarios"], record["columns"], record["counts"]
            yield record["system"], Block(*parts, np.array(record["values"]))


def blocks_after(path: Path, offset: int) -> tuple[list[tuple[str, Block]], int]:
    """For following a run: each system's new blocks, and the offset of the next whole line."""
    try:
        with path.open("rb") as file:
            file.seek(offset)
            whole, end, _ = file.read().rpartition(b"\n")
    except FileNotFoundError:
        return [], offset
    return list(_blocks(_sound(whole.split(b"\n")))), offset + len(whole + end)


def identity_of(path: Path) -> Identity | None:
    """None if there is no such file, or a crash came before its first line was whole."""
    first = next(_records(path), None) if path.is_file() else None
    if first is None:
        return None
    if first.get("format_version") != FORMAT_VERSION:
        fault = (
            "is from a newer release; upgrade gridsizer, or"
            if "format_version" in first
            else "is damaged;"
        )
        raise InputError(f"{path}: it {fault} start again with --overwrite")
    return Identity(*(first[name] for name in Identity._fields))


class Checkpoint:
    """Systems are by the digest of their study."""

    def __init__(self) -> None:
        self._blocks: dict[str, list[Block]] = collections.defaultdict(list)
        self._file: IO[bytes] | None = None
        self.finished: dict[str, Any] = {}  # the answers of many designs' cases, by their digest
        self._settled_bytes = 0  # of the file, up to the blocks of the cases in hand

    def __len__(self) -> int:
        return sum(len(self._scenarios(key)) for key in self._blocks)

    def read(self, path: Path) -> None:
        self._settled_bytes = 0
        with path.open("rb") as file:
            for record in _sound(iter(file.readline, b"")):
                self.finished |= record.get("finished", {})
                for system, block in _blocks([record]):
                    self._blocks[system].append(block)
                if "system" not in record:
                    self._settled_bytes = file.tell()

    def write_to(self, path: Path, identity: Identity, *, append: bool) -> None:
        self._file = path.open("ab" if append else "wb", buffering=0)
        self._write(b"\n" if append else first_line(identity))  # ends any line that was cut short
        self._settled_bytes = self._settled_bytes if append else self._file.tell()

    def settle(self, finished: dict[str, Any]) -> None:
        """Keep these answers in place of all the rows, in memory and in the file."""
        self._blocks.clear()
        self.finished |= finished
        if self._file:
            with writing(Path(self._file.name)):
                self._file.truncate(self._file.seek(self._settled_bytes))
            self._write(b"\n" + finished_line(finished) if finished else b"")
            self._settled_bytes = self._file.tell()

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _write(self, line: bytes) -> None:
        while self._file and line:
            with writing(Path(self._file.name)):
                line = line[self._file.write(line) :]

    def add(self, key: str, block: Block) -> None:
        self._blocks[key].append(block)
        if self._file:
            self._write(_block_line(key, block))

    def _scenarios(self, key: str) -> set[int]:
        return {k for block in self._blocks[key] for k in block.scenarios}

    def reach(self, key: str) -> int:
        """The count of scenarios that holds all of this system's rows."""
        return max(self._scenarios(key), default=-1) + 1

    def missing(self, key: str, scenarios: Sequence[int]) -> list[int]:
        return sorted(set(scenarios) - self._scenarios(key))

    def frame(self, key: str, scenarios: Sequence[int]) -> pd.DataFrame:
        blocks = self._blocks[key]
        numbers = np.concatenate([block.scenarios for block in blocks])
        known, at = np.unique(numbers, return_index=True)
        values = np.concatenate([block.values for block in blocks])
        columns, counts = blocks[0].columns, set.intersection(*(set(b.counts) for b in blocks))
        frame = pd.DataFrame(values[at[np.searchsorted(known, scenarios)]], scenarios, columns)
        for name in counts:  # astype would take the hundreds of other columns apart too
            frame[name] = frame[name].astype(int)
        return frame.rename_axis("scenario")
