"""Compiling with numba, lazily and with a cache that is safe across files.

Importing numba takes longer than `shiftwatch check` may, so nothing here touches it until a kernel runs.
"""

import functools
import gc
import hashlib
import importlib
import inspect
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from . import bounds
from .cache import PACKAGE, cache_directory, source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives inf or nan, as in NumPy, which spares a branch in every formula.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "boundscheck": bounds.ENABLED}
# numba would give every function a C entry point, which is a second copy to optimise.
_NOT_EXPORTED = OPTIONS | {"no_cfunc_wrapper": True}

_unregistered: list[tuple[Callable[..., Any], bool]] = []
_undefined: list[Callable[..., Any]] = []
_lock = threading.RLock()


def inline(function: Function) -> Function:
    """Lets kernels call the function. It stays plain Python for every other caller.

    It may use arrays, but not make or return one: counting their references would cost more than most formulas.
    """
    _unregistered.append((function, True))
    return function


def subroutine(function: Function) -> Function:
    """As `inline`, for a long function that seldom runs: a copy in each caller would only slow the compiler."""
    _unregistered.append((function, False))
    return function


def once(factory: Function) -> Function:
    """For a function that builds a kernel from classes: the same classes give the same kernel."""
    return cast(Function, functools.cache(factory))


def specialised(*parts: Any) -> Callable[[Function], Function]:
    """Marks a closure over some classes or functions as `inline`, under a name of its own.

    Cached machine code is found and linked by name. So the name tells the parts apart, and changes whenever one
    that is defined outside this package is edited.
    """

    def rename(function: Function) -> Function:
        origins = repr([(part.__module__, part.__qualname__, sources_of(part)) for part in parts])
        digest = hashlib.blake2b(origins.encode(), digest_size=4).hexdigest()
        function.__qualname__ = "_".join([function.__name__, *(part.__name__ for part in parts), digest])
        return inline(function)

    return rename


def intrinsic(declaration: Function) -> Function:
    """Declares a primitive. The module `intrinsics` beside it has its machine code, under the same name."""
    _undefined.append(declaration)
    return declaration


def kernel(function: Function, **options: Any) -> Function:
    """Compiles the function at its first call from Python. Only `inline` functions can be called from it."""

    @functools.cache
    def dispatcher() -> Any:
        import numba

        compiled = with_cache(numba.njit(**_NOT_EXPORTED, **options)(function), function)
        return bounds.guarded(compiled) if bounds.ENABLED else compiled

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return dispatcher()(*arguments)

    return cast(Function, call)


def long_kernel(function: Function) -> Function:
    """A `kernel` that lets other threads run meanwhile. A short one would only wait to get its turn back."""
    return kernel(function, nogil=not bounds.ENABLED)  # The table of bounds belongs to one thread at a time.


def is_cached(function: Callable[..., Any]) -> bool:
    """Whether an earlier process has compiled the function on this machine."""
    name = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"
    return any(_folder_of(function).glob(f"*/{name}-*.nbi"))


def with_cache(compiler: Any, function: Callable[..., Any]) -> Any:
    """Gives numba's compiler of a function its cache.

    numba notices edits to a kernel's own file, but not to the files of what it calls. So the cache folder
    is named after all the sources of the kernel's package.
    """
    import numba

    from .kernel_cache import KernelCache

    with _lock:
        importlib.import_module(".intrinsics", __package__)  # Cached code may need its symbols.
        previous = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(_folder_of(function))
        try:
            compiler._cache = KernelCache(function, _register)  # as numba's own `enable_caching` does
            compiler.compile = _without_collection(compiler.compile)
            return compiler
        finally:
            numba.config.CACHE_DIR = previous


def _register() -> None:
    """Tells numba of all that a kernel may call. Only compiling needs it."""
    from numba.extending import register_jitable

    from .callees import CalleeCompiler

    with _lock:
        while _unregistered:
            callee, copied = _unregistered.pop()
            register_jitable(_nrt=False, forceinline=copied, pipeline_class=CalleeCompiler, **_NOT_EXPORTED)(
                callee
            )
        while _undefined:
            _define(_undefined.pop())


def _without_collection(step: Callable[..., Any]) -> Callable[..., Any]:
    """numba makes millions of objects as it compiles. Looking for garbage among them takes a tenth of its time."""

    def paused(*arguments: Any) -> Any:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return step(*arguments)
        finally:
            if was_enabled:
                gc.enable()

    return paused


def _folder_of(function: Callable[..., Any]) -> Path:
    return cache_directory() / ("checked-kernels" if bounds.ENABLED else "kernels") / sources_of(function)


def _define(declaration: Callable[..., Any]) -> None:
    from numba.core.registry import cpu_target

    intrinsics = importlib.import_module(".intrinsics", declaration.__module__.rpartition(".")[0])
    typing = cpu_target.typing_context
    typing.refresh()
    typing.insert_global(declaration, typing.resolve_value_type(getattr(intrinsics, declaration.__name__)))


def sources_of(function: Callable[..., Any]) -> str:
    """A digest of all that the function may call: this package, and its own file or package if it lies elsewhere."""
    own = source_digest(PACKAGE)
    if function.__module__.startswith(f"{PACKAGE.name}."):
        return own
    module = sys.modules[function.__module__]
    path = Path(inspect.getfile(module))
    return f"{own}-{source_digest(path.parent if module.__package__ else path)}"
