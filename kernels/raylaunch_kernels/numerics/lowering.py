"""Kernels as less LLVM code than Numba would write, for `linking.py`. It reaches into Numba."""

from collections import Counter
from typing import Any

from numba.core import analysis, cpu, ir, lowering, typed_passes
from numba.core.compiler_machinery import register_pass


class _Whole(tuple[Any, ...]):
    """The types of a function's arguments, each of which is passed as one value."""


class _WholePacker:
    """Numba would take the scene apart for each call, and put it together again in the callee."""

    def __init__(self, context: Any, kinds: _Whole) -> None:
        self.argument_types = [context.get_value_type(it) for it in kinds]

    def as_arguments(self, _builder: Any, values: Any) -> Any:
        return values

    from_arguments = as_arguments

    def assign_names(self, *_: Any) -> None:
        pass


_arg_packer = cpu.CPUContext.get_arg_packer


def _packer_for(context: Any, kinds: Any) -> Any:
    return (_WholePacker if isinstance(kinds, _Whole) else _arg_packer)(context, kinds)


class _Lower(lowering.Lower):  # type: ignore[misc]
    """Keeps a variable that is set once as a value, where Numba would keep it in memory.

    LLVM would undo that field by field, and the scene has hundreds of fields.
    """

    def setup_function(self, description: Any) -> None:
        """A function that stays apart keeps single fields, so that LLVM can drop the unread."""
        if getattr(self.library, "is_inlined", False):
            cpu.CPUContext.get_arg_packer = _packer_for  # for good, as any function may call it
            description.argtypes = _Whole(description.argtypes)
        super().setup_function(description)

    def pre_lower(self) -> None:
        super().pre_lower()
        self._values: dict[str, Any] = {}
        self._set_once = _set_once(self.blocks)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._set_once:
            self._values[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._values else super().loadvar(name)


def _set_once(blocks: dict[int, Any]) -> set[str]:
    """The variables with one assignment, which every use follows both in the flow and in order."""
    assigned = [
        (it.target.name, label)
        for label, block in blocks.items()
        for it in block.find_insts(ir.Assign)
    ]
    counts, home = Counter(name for name, _ in assigned), dict(assigned)
    found = {name for name in home if counts[name] == 1} - analysis.must_use_alloca(blocks)
    dominators = analysis.compute_cfg_from_blocks(blocks).dominators()
    for label, names in analysis.compute_use_defs(blocks).usemap.items():
        before = dominators.get(label, ())
        found -= {it for it in names & found if home[it] >= label or home[it] not in before}
    return found


@register_pass(mutates_CFG=True, analysis_only=False)
class Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "raylaunch_lowering"

    @property
    def lowering_class(self) -> type:
        return _Lower
