"""Compiling a kernel and all that it calls as one program.

Left to itself, Numba optimises a function and makes machine code of it, and does both again inside every function
above it. Here a kernel that another calls is only translated. The one that Python calls links them all, and is
optimised once.
"""

import ctypes
import functools
import gc
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, codegen, compiler, registry, typed_passes, untyped_passes
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin

# Objects made between two collections while compiling. At Python's usual 700, collecting takes an eighth of the time.
_YOUNG_OBJECTS = 200_000
# Kernels have no closures, `with` blocks, array expressions or overloads that ask to be inlined.
_IDLE_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.InlineInlinables,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
)


class _Part(codegen.JITCodeLibrary):  # type: ignore[misc]
    """It never becomes machine code, so nothing may ask for an address in it."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True


class _Whole(codegen.JITCodeLibrary):  # type: ignore[misc]
    def finalize(self) -> None:
        self._own = {function.name for function in self._final_module.functions if not function.is_declaration}
        super().finalize()

    def _optimize_final_module(self) -> None:
        # Nothing else calls the parts, so LLVM may drop their unused arguments and their checks for errors.
        for function in self._final_module.functions:
            if not function.is_declaration and function.name not in self._own:
                function.linkage = "internal"
        # Numba's own two rounds, at level 3, take half as long again and gain nothing.
        passes = binding.create_pass_builder(self._codegen._tm, binding.create_pipeline_tuning_options(speed_level=2))
        passes.getModulePassManager().run(self._final_module, passes)


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [(step, name) for step, name in pipeline.passes if step not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]


class WholeCompiler(_Compiler):
    """For a function that Python calls."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Whole(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        usual = gc.get_threshold()
        gc.set_threshold(usual[0] and _YOUNG_OBJECTS)
        try:
            return super().compile_extra(function)
        finally:
            gc.set_threshold(*usual)


class _Translation(NamedTuple):
    signature: Any
    descriptor: Any
    # Its own, and those of all that it calls.
    libraries: list[Any]


def as_part(function: Callable[..., Any], allocates: bool = False, inline: bool = False) -> Any:
    """The Numba type of a function that is linked into the kernels that call it."""

    @functools.cache
    def translated(arguments: tuple[Any, ...]) -> _Translation:
        target, flags = registry.cpu_target, compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.forceinline, flags.error_model = allocates, inline, "numpy"
        library = _Part(target.target_context.codegen(), function.__qualname__)
        result = compiler.compile_extra(
            target.typing_context, target.target_context, function, arguments, None, flags, {}, library, _Compiler
        )
        return _Translation(result.signature, result.fndesc, [library, *dict.fromkeys(library._linking_libraries)])

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        part = translated(signature.args)
        context.add_linking_libs(part.libraries)
        return context.call_internal(builder, part.descriptor, signature, values)

    return _function_type(function, lambda arguments: translated(arguments).signature, call)


class Apart:
    """A program of its own that returns a flag. Kernels call it by its address, so it is compiled only if needed."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._address, self.is_loaded = dispatcher, ctypes.c_void_p(), False
        self._symbol = f"{dispatcher.py_func.__module__}.{dispatcher.py_func.__qualname__}"
        binding.add_symbol(self._symbol, ctypes.addressof(self._address))
        self._numba_type_ = _function_type(self, lambda arguments: types.boolean(*arguments), self._call)

    def load(self, *examples: Any) -> None:
        """Compile it, or find it on disk, for arguments of the types that every caller gives it."""
        arguments = tuple(map(numba.typeof, examples))
        self._dispatcher.compile(types.boolean(*arguments))
        result = self._dispatcher.overloads[arguments]
        self._address.value = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
        self.is_loaded = True

    def _call(self, context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, module = context.call_conv, builder.module
        kind = convention.get_function_type(signature.return_type, signature.args).as_pointer()
        address = builder.load(module.globals.get(self._symbol) or ir.GlobalVariable(module, kind, self._symbol))
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, address)):
            convention.return_user_exc(builder, RuntimeError, (f"{self._symbol} has not been loaded",))
        status, flag = convention.call_function(builder, address, signature.return_type, signature.args, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return flag


def _function_type(name: object, signature_for: Callable[[tuple[Any, ...]], Any], call: Callable[..., Any]) -> Any:
    class Template(AbstractTemplate):  # type: ignore[misc]
        key = name

        def generic(self, arguments: tuple[Any, ...], _: Any) -> Any:
            # Or it would be translated anew for each constant that is passed to it.
            return signature_for(tuple(map(types.unliteral, arguments)))

    lower_builtin(name, types.VarArg(types.Any))(call)
    return types.Function(Template)
