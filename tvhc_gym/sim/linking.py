"""Spare Numba from finishing functions that only other compiled code calls.

It would optimise each one, with all that it calls, and turn it into machine code that nothing ever
runs: every kernel has its own copy. Leaving that out shortens compiling by a quarter.
"""

from typing import Any, cast

from numba.core import codegen, compiler

_HOOKS = ("_optimize_final_module", "_get_module_for_linking")


class _ForLinking(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Keep the code for callers to link in, and leave none of it to generate here."""
        self._finalized = True
        cast(Any, self)._get_module_for_linking()  # noqa: SLF001
        self._finalized = False
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class Pipeline(compiler.Compiler):
    """As `pipeline_class`, for a function that Python never calls."""

    def compile_extra(self, func: Any) -> Any:
        """A Numba that lacks these hooks compiles in its usual way."""
        if self.state.library is None and all(hasattr(codegen.JITCodeLibrary, h) for h in _HOOKS):
            self.state.library = cast(Any, _ForLinking)(
                self.state.targetctx.codegen(), func.__name__
            )
        return cast(Any, super()).compile_extra(func)
