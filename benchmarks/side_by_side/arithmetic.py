"""The arithmetic in a step of ieee14, and how far the kernel is from the processor's peak.

Another process compiles the kernel with a counter beside each floating-point add, subtract,
multiply and divide. It counts them as written, before LLVM hoists or fuses any.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir

from benchmarks.side_by_side.rows import TURNS
from montecarlo.speed.contest import Spread
from planning.execution.build import build
from planning.operation.control.commitment import operator
from planning.operation.control.commitment.controller import operate
from planning.workflows.preparing import load_study
from powerflow import lanes
from powerflow.lanes import WIDTH, Floats, load, store

_KINDS = ("in vectors of doubles", "in vectors of singles", "one at a time")
_STEPS = WIDTH * 35_040
_PEAK_ROUNDS, _CHAINS = 10_000_000, 6


def against_the_peak() -> None:
    with tempfile.TemporaryDirectory() as cache:
        command, fresh = [sys.executable, "-m", __name__], os.environ | {"NUMBA_CACHE_DIR": cache}
        facts = json.loads(subprocess.check_output(command, env=fresh))
    counts = np.array(facts["counts"]) / _STEPS
    print("\nOperations in a step of ieee14, in the kernel")
    for kind, count in zip(_KINDS, counts, strict=True):
        print(f"  {kind:44}{count:,.0f}")
    print(f"  registers in its arithmetic instructions: {facts['registers']}")
    work = counts @ [1, 0.5, 1]  # a vector holds twice as many singles
    rows, rates, peaks = lanes.zeros(_CHAINS), [], []
    _fused_chains(rows)
    for _ in range(TURNS):
        rates.append(work * _STEPS / _kernel_seconds() / 1e9)
        began = time.perf_counter()
        _fused_chains(rows)
        peaks.append(2 * WIDTH * _CHAINS * _PEAK_ROUNDS / (time.perf_counter() - began) / 1e9)
    print(f"  {'GFLOP/s, a single counting half':44}{Spread.of(rates)}")
    print(f"  {'the peak: fused multiply-adds in registers':44}{Spread.of(peaks)}")
    print(f"  => per cent of the peak: {Spread.of((100 * np.divide(rates, peaks)).tolist())}")


@numba.njit  # type: ignore[untyped-decorator]
def _fused_chains(rows: Floats) -> None:
    a, b, c, d, e, f = (
        load(rows, 0),
        load(rows, 1),
        load(rows, 2),
        load(rows, 3),
        load(rows, 4),
        load(rows, 5),
    )
    for _ in range(_PEAK_ROUNDS):
        a, b, c, d, e, f = a * a + a, b * b + b, c * c + c, d * d + d, e * e + e, f * f + f
    store(rows, 0, a + b + c + d + e + f)


def _kernel_seconds() -> float:
    seconds = []

    def timed(*arguments: Any) -> None:
        began = time.perf_counter()
        operate(*arguments)
        seconds.append(time.perf_counter() - began)

    setattr(operator, "operate", timed)  # noqa: B010
    build(load_study("ieee14"), {}).simulation.run(range(WIDTH))
    setattr(operator, "operate", operate)  # noqa: B010
    return sum(seconds)


def _counting(emit: Callable[..., Any], counts: Any) -> Callable[..., Any]:
    def counted(builder: Any, x: Any, *others: Any, **options: Any) -> Any:
        whole, is_vector = ir.IntType(64), isinstance(x.type, ir.VectorType)
        kind = isinstance(x.type.element, ir.FloatType) if is_vector else 2
        place = whole(counts.ctypes.data + 8 * kind).inttoptr(whole.as_pointer())
        builder.store(builder.add(builder.load(place), whole(WIDTH if is_vector else 1)), place)
        return emit(builder, x, *others, **options)

    return counted


def _count() -> dict[str, Any]:
    simulation, counts = build(load_study("ieee14"), {}).simulation, np.zeros(3, np.int64)

    def counted(*arguments: Any) -> None:
        """Only the kernel compiles in here, so only it is counted."""
        plain = {name: getattr(ir.IRBuilder, name) for name in ("fadd", "fsub", "fmul", "fdiv")}
        for name, emit in plain.items():
            setattr(ir.IRBuilder, name, _counting(emit, counts))
        operate(*arguments)
        for name, emit in plain.items():
            setattr(ir.IRBuilder, name, emit)

    setattr(operator, "operate", counted)  # noqa: B010
    simulation.run(range(WIDTH))
    (code,) = operate.inspect_asm().values()  # type: ignore[attr-defined]
    packed = re.findall(r"(?:add|sub|mul|div)\d*p[sd]\s.*%([xyz]mm)\d+", code)
    return {"counts": counts.tolist(), "registers": {k: packed.count(k) for k in sorted({*packed})}}


if __name__ == "__main__":
    print(json.dumps(_count()))
