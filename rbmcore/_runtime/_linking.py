"""Keeps a kernel that only kernels call as LLVM code, to be optimised once, within its entry.

numba optimises every function together with all that it calls, and makes machine code of it. For
an inner kernel that code never runs, since each entry gets its own copy. The two methods replaced
here are numba's internals, tried in 0.61 and 0.68.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _InnerLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """Left to the entry."""

    def _finalize_final_module(self) -> None:
        """Keep the code for callers, and load only the variables that numba goes on to set."""
        self._finalized = True
        self._get_module_for_linking()
        code: Any = self._final_module  # type: ignore[has-type]
        shared = [each for each in code.global_variables if each.linkage == binding.Linkage.common]
        self._final_module = binding.parse_assembly("\n".join(map(str, shared)))
        self._final_module.triple, self._final_module.data_layout = code.triple, code.data_layout
        super()._finalize_final_module()


class InnerCompiler(Compiler):  # type: ignore[misc]
    """The `pipeline_class` of a kernel that Python never calls."""

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _InnerLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()
