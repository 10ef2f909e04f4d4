"""Numba's compiler, made to optimise each kernel once.

By itself Numba optimises every helper and emits its machine code, and then does both again in each caller.
With vectors of 64 lanes that took most of a first run. Here a helper stays as plain IR until a kernel has it.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.imputils import lower_constant
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral
from numba.extending import models, register_model


class _KernelCode(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        """The wrapper that unpacks Python's arguments is long, and runs once a call."""
        for function in module.functions if module.name == "wrapper" else ():
            if not function.is_declaration:
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def finalize(self) -> None:
        self._link_callees(self._final_module)
        self._linking_libraries.clear()
        super().finalize()

    def _link_callees(self, module: Any) -> None:
        """Each of them once, however deep it lies."""
        callees = list(dict.fromkeys(self._linking_libraries))
        for callee in callees:
            module.link_in(JITCodeLibrary._get_module_for_linking(callee), preserve=True)
            if isinstance(callee, _HelperCode):
                callees += [new for new in dict.fromkeys(callee._linking_libraries) if new not in callees]

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """The kernels are vectorised by hand, and their loops are too short to gain from unrolling."""
        tuning = binding.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = tuning.slp_vectorization = False
        tuning.loop_unrolling = tuning.loop_interleaving = False
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _HelperCode(_KernelCode):
    """It has no machine code, and so no address at which to find Python's objects."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """For a caller that Numba compiles in its own way."""
        self._link_callees(module := super()._get_module_for_linking().clone())
        return module

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class KernelCompiler(Compiler):
    code = _KernelCode

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.code(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class HelperCompiler(KernelCompiler):
    code = _HelperCode


class HelperType(types.Dispatcher):
    """It has no value at run time. Numba's own has an address, which would keep a kernel from the cache."""


register_model(HelperType)(models.OpaqueModel)
lower_constant(HelperType)(lambda context, *_: context.get_dummy_value())


class Helper(CPUDispatcher):
    """It is compiled once for each set of types, whoever calls it. From Python it is a plain function."""

    @property
    def _numba_type_(self) -> Any:
        return HelperType(self)

    def __call__(self, *arguments: Any) -> Any:
        return self.py_func(*arguments)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        return super().get_call_template([unliteral(kind) for kind in arguments], keywords)
