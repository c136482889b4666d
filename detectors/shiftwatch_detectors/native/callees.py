"""Spares numba a needless step. Only `jit` imports this, once numba is needed.

numba optimises every function and makes machine code of it, and then does both again for each caller's copy. An
`inline` function is only ever run as such a copy. Leaving it as LLVM's source cuts a tenth off a first start.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _NeverRun:
    """The code generator, for a library that has no machine code to bind an environment to."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def set_env(self, name: str, environment: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)


class _SourceOnly(JITCodeLibrary):  # type: ignore[misc]
    @property
    def codegen(self) -> _NeverRun:
        return _NeverRun(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class CalleeCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _SourceOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
