"""Hot loops are compiled with numba, and their machine code is kept on disk."""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from .errors import RoomsimError
from .io.files import atomic_path
from .progress import tell

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering lets sums vectorise; infinities and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Function) -> Function:
    """Compile with numba, cached on disk. A kernel releases the GIL, so threads run it in parallel."""
    return _compiled(function, nogil=True)


def brief_kernel(function: Function) -> Function:
    """A `kernel` that keeps the GIL, because waiting to get it back would take longer than the work."""
    return _compiled(function, nogil=False)


def _compiled(function: Function, nogil: bool) -> Function:
    # No kernel is passed as a value, and the wrapper for that takes time to compile.
    options: dict[str, Any] = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
    # Without inlining, a fresh kernel calls another copy of its helpers than a cached one, which rounds
    # differently.
    dispatcher = numba.njit(nogil=nogil, forceinline=True, **options)(function)
    dispatcher._cache = _KernelCache(dispatcher)
    return cast(Function, dispatcher)


class _KernelCache(NullCache):
    """One file for each signature of a kernel, in the folder that numba would use.

    numba's own cache checks only the kernel's file, though the machine code also holds the kernels and
    constants of other files. Here a file starts with a checksum of its content and of all that the kernel
    reaches, so a stale file and a damaged one are both compiled anew.
    """

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    @cached_property
    def _packer(self) -> Any:
        """This waits for the first call, because a short command uses few of the kernels that it imports."""
        try:
            return CompileResultCacheImpl(self._dispatcher.py_func)
        except RuntimeError:  # neither the install folder nor the user's cache folder is writable
            return None

    @cached_property
    def _fingerprint(self) -> bytes:
        return repr((numba.__version__, _described(self._dispatcher, set()))).encode()

    @property
    def cache_path(self) -> str | None:
        return self._packer.locator.get_cache_path() if self._packer else None

    def _file(self, signature: Any, codegen: Any) -> Path:
        target = (_described(signature, set()), codegen.magic_tuple(), sys.implementation.cache_tag)
        variant = hashlib.sha256(repr(target).encode()).hexdigest()[:16]
        module = self._dispatcher.__module__.rpartition(".")[2]
        return Path(self.cache_path or "", f"{module}.{self._dispatcher.__name__}.{variant}.kernel")

    def _checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(self._fingerprint + content).hexdigest().encode()

    def load_overload(self, signature: Any, context: Any) -> Any:
        return self.load(self._file(signature, context.codegen()), context) if self._packer else None

    def load(self, file: Path, context: Any) -> Any:
        """None if the file is missing, stale or damaged, or if it names a class that has moved."""
        with suppress(OSError, ImportError, AttributeError):
            checksum, _, content = file.read_bytes().partition(b"\n")
            if checksum == self._checksum(content):
                rtsys.initialize(context)  # numba would set up its whole compiler, which is slow
                return self._packer.rebuild(context, pickle.loads(content))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if self._packer and self._packer.check_cachable(result):
            content = dumps(self._packer.reduce(result))
            # A full disk only costs the next run its compiling time.
            with suppress(RoomsimError), atomic_path(self._file(signature, result.codegen)) as temporary:
                temporary.write_bytes(self._checksum(content) + b"\n" + content)


def _described(value: Any, seen: set[Any], names: tuple[str, ...] = ()) -> Any:
    """What the compiler takes from a value, in a form whose ``repr`` is the same in every process.

    Comments, docstrings and line numbers are left out. Of a module, only the attributes in ``names`` count.
    """
    if isinstance(value, numba.core.dispatcher.Dispatcher):
        return _described([*sorted(value.targetoptions.items()), value.py_func], seen)
    if inspect.ismodule(value) or inspect.isfunction(value):
        home = getattr(value, "__module__", value.__name__)
        if (value, names) in seen or home.partition(".")[0] in ("math", "numba", "numpy"):
            return home, value.__name__
        seen.add((value, names))
        if inspect.ismodule(value):
            return [_described(getattr(value, name, None), seen, names) for name in names]
        code, names = _code(value.__code__, value.__doc__)
        reached = [value.__globals__.get(name) for name in names]
        reached += [value.__defaults__, *(cell.cell_contents for cell in value.__closure__ or ())]
        return code, [_described(each, seen, names if inspect.ismodule(each) else ()) for each in reached]
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, value.strides, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, tuple | list | numba.types.BaseTuple):
        fields = getattr(value, "_fields", None) or getattr(value, "fields", None)
        return type(value).__name__, fields, [_described(each, seen) for each in cast(Any, value)]
    # A named tuple's class has fields and defaults, and an enumeration has members.
    return repr(value), [getattr(value, part, None) for part in ("_fields", "_field_defaults", "__members__")]


def _code(code: Any, docstring: str | None) -> tuple[Any, tuple[str, ...]]:
    """A function's instructions and the names that they use, with those of its inner functions."""
    constants, names = [], code.co_names
    for constant in code.co_consts:
        if inspect.iscode(constant):
            inner, inner_names = _code(constant, None)
            constants.append(inner)
            names += inner_names
        else:
            constants.append(_described(None if constant is docstring else constant, set()))
    return (code.co_code, code.co_varnames, names, constants), names


class CompilingNotice(event.Listener):
    """Says once why nothing seems to happen."""

    is_told = False

    def on_start(self, started: event.Event) -> None:
        cache = getattr(started.data["dispatcher"], "_cache", None)
        if isinstance(cache, _KernelCache) and not self.is_told:
            self.is_told = True
            again = (
                "They are kept for later runs"
                if cache.cache_path
                else "Set NUMBA_CACHE_DIR to keep the result"
            )
            tell(f"Compiling inner loops, which can take half a minute. {again}.")

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", CompilingNotice())
