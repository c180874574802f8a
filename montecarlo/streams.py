"""Random streams: one for each (seed, scenario, source), independent of all else."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np


class Streams:
    """The generators of some scenarios. A source is known by name, so adding one moves no other."""

    def __init__(self, seed: int, scenarios: Sequence[int]) -> None:
        self._seed = seed
        self.scenarios = scenarios
        self.states: dict[str, Any] = {}  # what sources with memory carry from window to window
        self._generators: dict[tuple[str, str], list[np.random.Generator]] = {}

    def of(self, source: str, reader: str = "") -> list[np.random.Generator]:
        """A generator for each scenario, going on from wherever the last use left it.

        Readers of one source each get all of its numbers.
        """
        if (key := (source, reader)) not in self._generators:
            name = np.frombuffer(hashlib.sha256(source.encode()).digest()[:16], "<u4").tolist()
            seeds = [
                np.random.SeedSequence(self._seed, spawn_key=(k, *name)) for k in self.scenarios
            ]
            self._generators[key] = [np.random.Generator(np.random.PCG64DXSM(s)) for s in seeds]
        return self._generators[key]
