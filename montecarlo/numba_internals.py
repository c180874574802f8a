"""All that reaches into Numba's internals. `compiled.py` imports it only on a tested version.

It makes the disk cache heal itself, says when a kernel is being compiled, and compiles a kernel's
parts only as far as LLVM's intermediate code. Numba would optimise every function with all that it
calls, and make machine code of it, though only the outermost is ever run. That is a third of the
time to compile a large kernel.
"""

import contextlib
import hashlib
import logging
import pickle
from collections.abc import Callable
from typing import Any

import numba
from numba.core import caching, codegen, compiler, event, registry, serialize

# Reference counting is switched off: its atomic operations would cost more than the arithmetic.
NO_ALLOCATION = {"_nrt": False}
_KERNELS: set[Any] = set()


class _Notice(event.Listener):  # type: ignore[misc]
    """Numba sends this event only for code that it did not find in its cache."""

    is_shown = False

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] in _KERNELS and not self.is_shown:
            self.is_shown = True
            logging.getLogger("gridsizer").info(
                "Compiling for this processor, which can take a minute. Later runs skip this."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())


class _CheckedCode(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Machine code with a checksum, since a damaged byte in it would crash the process."""

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return "checked-" + super().get_filename_base(fullname, abiflags)

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        code = serialize.dumps(super().reduce(compiled))
        return hashlib.sha256(code).digest(), code

    def rebuild(self, context: Any, stored: tuple[bytes, bytes]) -> Any:
        checksum, code = stored
        is_whole = checksum == hashlib.sha256(code).digest()
        return super().rebuild(context, pickle.loads(code)) if is_whole else None


class _HealingCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's cache, in which a file that a power cut has damaged is compiled again."""

    _impl_class = _CheckedCode

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):  # a damaged pickle can raise nearly anything
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk only costs the next run a compilation
            try:
                super().save_overload(signature, compiled)
            except Exception:  # saving reads the index first
                self.flush()
                super().save_overload(signature, compiled)


def use_healing_cache(kernel: Any) -> None:
    """For any function that Numba compiles, another library's too."""
    # Raised if neither the installation nor the user's cache folder can be written.
    with contextlib.suppress(RuntimeError):
        kernel._cache = _HealingCache(kernel.py_func)


def cached(function: Callable[..., Any], **options: Any) -> Any:
    kernel = numba.njit(no_cfunc_wrapper=True, **options)(function)
    use_healing_cache(kernel)
    _KERNELS.add(kernel)
    return kernel


class _NoMachineCode:
    """Stands in for the code generator, which has no place yet for a part's environment."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        generator = _NoMachineCode(self.state.targetctx.codegen())
        self.state.library = _Library(generator, function.__qualname__)
        return super().compile_extra(function)


class _Part(registry.CPUDispatcher):  # type: ignore[misc]
    whole: Any  # the same function, compiled as usual if Python calls it

    def __call__(self, *arguments: Any) -> Any:
        return self.whole(*arguments)


def part(function: Callable[..., Any], **options: Any) -> Any:
    """As numba.njit, for a function that other compiled functions call."""
    options |= {"no_cfunc_wrapper": True}
    whole = numba.njit(**options)(function)
    options |= {"nopython": True, "no_cpython_wrapper": True}
    found = _Part(function, targetoptions=options, pipeline_class=_Compiler)
    found.whole = whole
    return found


def prepare() -> None:
    """What Numba does before its first call."""
    registry.cpu_target.target_context.refresh()
