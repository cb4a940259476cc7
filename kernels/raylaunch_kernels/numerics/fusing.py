"""A fused multiply-add where it is asked for, and so the same wherever a function is inlined."""

from typing import Any

from llvmlite import ir
from numba.extending import intrinsic, overload

from raylaunch_kernels.numerics.jit import INLINED


def fused(a: float, b: float, c: float) -> float:
    """a · b + c. `cuda.py` compiles this body, which CUDA's compiler fuses by itself."""
    return a * b + c


@intrinsic
def _fused(context: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(arguments[0].type, [arguments[0].type] * 3)
        function = builder.module.declare_intrinsic("llvm.fmuladd", [arguments[0].type], kind)
        return builder.call(function, arguments)

    widest = context.unify_types(a, b, c)
    return widest(widest, widest, widest), generate


@overload(fused, target="cpu", jit_options=INLINED, strict=False)
def _fused_on_cpu(*_: Any) -> Any:
    return lambda a, b, c: _fused(a, b, c)
