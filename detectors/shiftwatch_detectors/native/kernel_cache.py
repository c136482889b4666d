"""numba's cache of compiled code, made to survive its own files. Only `jit` imports this, once numba is needed."""

import contextlib
import logging
from collections.abc import Callable
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from .cache import progress

log = logging.getLogger(__name__)


class KernelCache(FunctionCache):  # type: ignore[misc]
    """A file that cannot be read is compiled again, and one that cannot be written is done without."""

    def __init__(self, function: Callable[..., Any], before_compiling: Callable[[], None]) -> None:
        super().__init__(function)
        self._before_compiling = before_compiling

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba's own first sets up all that it can compile, which takes longer than loading every kernel."""
        rtsys.initialize(context)
        if (compiled := self._read(signature, context)) is None:
            progress.info("compiling %s", self._py_func.__qualname__)
            self._before_compiling()
            context.refresh()
        return compiled

    def _read(self, signature: Any, context: Any) -> Any:
        try:
            return self._load_overload(signature, context)
        except Exception as error:  # Unpickling what is not a cache file can raise anything.
            log.warning("compiling again, since a file in %s is damaged: %r", self.cache_path, error)
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # Saving reads the index first, which stays damaged in a folder that cannot be written.
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)
