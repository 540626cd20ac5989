"""Numba's compiler, without the work that kernels do not need.

Numba turns each function into machine code, with everything that the function calls. But only the machine code of an
entry ever runs, since an entry has its own copy of its callees. Numba also compiles a function again for each kind of
caller.
"""

from typing import Any, ClassVar

from numba.core import codegen, compiler


class _CodegenWithoutAddresses:
    """Numba's code generator, for a function that has no machine code."""

    def __init__(self, code_generator: Any) -> None:
        self._code_generator = code_generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._code_generator, name)

    def set_env(self, name: str, environment: object) -> None:
        """Does nothing. `EntryCompiler` sets the environment, once its variable has an address."""


class _LibraryForLinking(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A function's optimised LLVM code, which its callers link in."""

    @property
    def codegen(self) -> _CodegenWithoutAddresses:
        return _CodegenWithoutAddresses(self._codegen)

    def get_pointer_to_function(self, name: str) -> int:
        """The null pointer, as Numba gives for any function that Python cannot call."""
        self._ensure_finalized()
        return 0

    def _optimize_functions(self, module: Any) -> None:
        """Numba's own method builds an optimiser even for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                pass_manager, pass_builder = self._codegen._function_pass_manager()
                pass_manager.run(function, pass_builder)

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class CalleeCompiler(compiler.Compiler):  # type: ignore[misc]
    """Compiles a kernel that only other kernels call: once for each signature, and not to machine code."""

    _results: ClassVar[dict[object, Any]] = {}

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        key = function, tuple(state.args), state.return_type, state.flags.copy()
        if key not in self._results:
            state.library = _LibraryForLinking(state.targetctx.codegen(), function.__qualname__)
            self._results[key] = super().compile_extra(function)
        # Numba notes its timings in the metadata, and refuses to do so twice.
        return self._results[key]._replace(metadata={})


class EntryCompiler(compiler.Compiler):  # type: ignore[misc]
    """Compiles a kernel that Python calls."""

    def compile_extra(self, function: Any) -> Any:
        result = super().compile_extra(function)
        # A callee reaches Python through its environment, as for `print`. Loading from the cache does the same.
        for environment in result._find_referenced_environments():
            result.codegen.set_env(environment.env_name, environment)
        return result
