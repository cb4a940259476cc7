"""A quicker way through Numba for kernels, which count no references and allocate nothing.

Numba optimises each function in full and makes machine code of it, and then does both again inside
every caller. Here that is done once, in the function that Python calls. This reaches into Numba, so
a release that it has not been tried with keeps its own way.
"""

from types import CodeType
from typing import Any

import numba
from llvmlite import binding
from numba.core import codegen, compiler, typed_passes, types, untyped_passes

from raylaunch_kernels.numerics.hurrying import hurried
from raylaunch_kernels.numerics.lowering import Lowering

_TRIED = ((0, 68),)
IS_TRIED = numba.version_info.short in _TRIED


class _WithoutEngine:
    """A code generator, for a function that has no place in memory to note its environment in."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, *_: Any) -> None:
        pass


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Numba would build and run a whole pipeline for each function, declarations included."""
        module.data_layout = self._codegen._data_layout


class _ForLinking(_Library):
    """Of a function that only other compiled functions call."""

    is_inlined = True

    @property
    def codegen(self) -> _WithoutEngine:
        return _WithoutEngine(self._codegen)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """This function with all that it calls, each of them once and as it was written."""
        module = self._final_module.clone()
        # Numba's own functions come last, as only those that are called by then are taken.
        for callee in sorted(_reached(self), key=lambda it: not isinstance(it, _ForLinking)):
            is_ours = isinstance(callee, _ForLinking)
            own = callee._final_module if is_ours else callee._get_module_for_linking()
            module.link_in(own, preserve=True)
        for function in _defined(module, binding.Linkage.external):
            function.linkage = "linkonce_odr"
        return module

    def get_pointer_to_function(self, _name: str) -> int:
        self._ensure_finalized()
        return 0


class _ForPython(_Library):
    def add_ir_module(self, module: Any) -> None:
        """The wrapper that unpacks Python's arguments is long, and runs once for many rays."""
        if module.name == "wrapper":
            for function in module.functions:
                if not function.is_declaration:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        """First take the tuples of arguments apart. They are most of the code, and mostly unread.

        The callees are private for that. LLVM would then inline each that has one caller, and its
        time grows faster than a function's size. So a `seldom` function that has others under it
        stays apart, with those inlined into it.
        """
        module = self._final_module
        for function in _defined(module, binding.Linkage.linkonce_odr):
            # An "internal" one has a symbol, which the engine would hand to other callers too.
            function.linkage = "private"
        names = {it.name for it in module.functions}
        for outer in _reached(self, through_seldom=False):
            if _is_seldom(outer) and any(map(_is_seldom, _reached(outer))):
                for function in _defined(outer._final_module, binding.Linkage.external):
                    if function.name in names:
                        module.get_function(function.name).add_function_attribute("noinline")
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.add_dead_arg_elimination_pass()
        passes.run(module, self._codegen._pass_builder())
        full, builder = self._codegen._module_pass_manager()
        full.run(module, builder)


def _is_seldom(library: Any) -> bool:
    return isinstance(library, _ForLinking) and not library.is_inlined


def _reached(library: Any, through_seldom: bool = True) -> list[Any]:
    """The libraries of all that a function calls, directly or through our own functions."""
    found = dict.fromkeys(library._linking_libraries)
    for callee in (waiting := list(found)):
        if isinstance(callee, _ForLinking) and (through_seldom or callee.is_inlined):
            fresh = [it for it in dict.fromkeys(callee._linking_libraries) if it not in found]
            found |= dict.fromkeys(fresh)
            waiting += fresh
    return waiting


def _defined(module: Any, linkage: Any) -> list[Any]:
    return [it for it in module.functions if not it.is_declaration and it.linkage == linkage]


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        with hurried():
            return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        state = self.state
        kind = _ForLinking if state.flags.no_cpython_wrapper else _ForPython
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        if kind is _ForPython:
            state.library.enable_object_caching()
        else:
            state.library.is_inlined = state.flags.forceinline
        (pipeline,) = super().define_pipelines()
        if not state.flags.nrt:
            # These two fuse array expressions and mark where references end.
            needless = [typed_passes.NopythonRewrites, typed_passes.IRLegalization]
            if not any(isinstance(it, CodeType) for it in state.func_id.code.co_consts):
                needless.append(untyped_passes.InlineClosureLikes)
            pipeline.passes = [
                (Lowering if step is typed_passes.NativeLowering else step, words)
                for step, words in pipeline.passes
                if step not in needless
            ]
            pipeline.finalize()
        return [pipeline]


PIPELINE = _Compiler if IS_TRIED else compiler.Compiler


def for_any_constants(dispatcher: Any) -> Any:
    """Compile it once for all constant arguments of one type, and not again for each value."""
    template_of = dispatcher.get_call_template

    def get_call_template(arguments: Any, keywords: Any) -> Any:
        return template_of(tuple(map(types.unliteral, arguments)), keywords)

    if IS_TRIED:
        dispatcher.get_call_template = get_call_template
    return dispatcher
