"""Takes each declared function through numba to LLVM's IR, once for each list of argument types.

Left to itself, numba would make every helper a program of its own: it would link in the helper's
callees, optimise them again, and on the CPU make machine code that nothing runs. Here a helper
stays a module that only declares its callees, and a kernel's modules are linked once.
"""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from numba import types

from gpuseeds_kernels.compiler import instructions, values
from gpuseeds_kernels.compiler.values import Target, register
from gpuseeds_kernels.language import ROLES

Function = Callable[..., Any]

NEEDLESS_PASSES = {
    # For Python that the language does not have.
    "with_lifting",
    "inline_closure_likes",
    "rewrite_semantic_constants",
    "Rewrite dynamic raises",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "nopython_rewrites",
    "nopython_supported_feature_validation",
    # For reference counts and reports, which it has no use for.
    "ir_legalization",
    "annotate_types",
    "dump_parfor_diagnostics",
    # It would replace our `Unit`.
    "create_library",
}


class Frontend(NamedTuple):
    """The parts of numba, or their twins in numba-cuda, that turn Python into IR."""

    descriptor: Any  # Of the target, with its two contexts.
    compiler: Any  # The class.
    flags: Any


class Unit:
    """One function's module. It stands in for the library that numba would fill."""

    def __init__(self, codegen: Any) -> None:
        self.codegen = codegen
        self.callees: dict[Unit, None] = {}
        self.libraries: dict[Any, None] = {}  # Of what numba implements in Python, such as `max`.
        self.recorded_timings, self._reload_init = None, set[object]()
        self.module: Any = None
        self.description: Any = None

    def create_ir_module(self, name: str) -> Any:
        return self.codegen._create_empty_module(name)

    def add_ir_module(self, module: Any) -> None:
        self.module = module

    def add_linking_library(self, library: Any) -> None:
        (self.callees if isinstance(library, Unit) else self.libraries)[library] = None

    def get_llvm_str(self) -> str:
        return str(self.module)

    def parts(self) -> list[Any]:
        """The units and libraries that it needs, directly or not, each once."""
        units = [self]
        for unit in units:
            units += [callee for callee in unit.callees if callee not in units]
        return [*units[1:], *dict.fromkeys(each for unit in units for each in unit.libraries)]


class Translator:
    def __init__(self, target: Target, frontend: Frontend) -> None:
        self._target, self._frontend = target, frontend
        self._compiler = _without_needless_passes(frontend.compiler)
        self._units: dict[tuple[Function, tuple[Any, ...]], Unit] = {}
        self._declared: set[Function] = set()
        values.install(target)
        instructions.install(target)
        _remember_signatures(frontend.descriptor.typing_context)

    def declare_new_functions(self) -> None:
        """Make everything that has been imported so far callable from compiled code."""
        for function in ROLES.keys() - self._declared:
            self._declare(function)
        self._declared.update(ROLES)

    def translate(self, function: Function, arguments: tuple[Any, ...], result: Any = None) -> Unit:
        if (function, arguments) not in self._units:
            descriptor, _, flags = self._frontend
            contexts = descriptor.typing_context, descriptor.target_context
            unit = Unit(descriptor.target_context.codegen())
            compiler = self._compiler(*contexts, unit, arguments, result, flags.copy(), {})
            unit.description = compiler.compile_extra(function).fndesc
            self._units[function, arguments] = unit
        return self._units[function, arguments]

    def _declare(self, function: Function) -> None:
        def resolve(_: Any, given: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            parameters = inspect.signature(function)
            if (arguments := _in_order(parameters, given, keywords)) is None:
                return None
            result = self.translate(function, arguments).description.restype
            return self._target.templates.signature(result, *arguments).replace(pysig=parameters)

        def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            callee = self.translate(function, signature.args)
            context.active_code_library.add_linking_library(callee)
            return context.call_internal(builder, callee.description, signature, given)

        register(self._target, function, resolve, emit, types.VarArg(types.Any))


def _in_order(
    parameters: inspect.Signature, given: tuple[Any, ...], keywords: dict[str, Any]
) -> tuple[Any, ...] | None:
    """The type of each parameter, or None if the arguments do not fit."""
    try:
        bound = parameters.bind(*given, **keywords).arguments
    except TypeError:
        return None
    return tuple(
        bound[name] if name in bound else types.Omitted(parameter.default)
        for name, parameter in parameters.parameters.items()
    )


def _without_needless_passes(compiler: Any) -> Any:
    def define_pipelines(self: Any) -> list[Any]:
        [pipeline] = compiler.define_pipelines(self)
        pipeline.passes = [x for x in pipeline.passes if x[0].name() not in NEEDLESS_PASSES]
        return [pipeline]

    return type("Compiler", (compiler,), {"define_pipelines": define_pipelines})


def _remember_signatures(context: Any) -> None:
    """numba tries every overload of `+` again for each sum, in each round of its inference."""
    resolve = context.resolve_function_type
    known: dict[tuple[Any, ...], Any] = {}

    def remembering(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not all(isinstance(each, types.Type) for each in arguments):
            return resolve(function, arguments, keywords)
        if (key := (function, *arguments)) not in known:
            known[key] = resolve(function, arguments, keywords)
        return known[key]

    context.resolve_function_type = remembering
