"""Counts that compiled loops in several threads share.

Each function's body says what it does, and runs, in one thread, when compiling is switched off.
"""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from simsc.plant.arrays import Ints

_CAN_PAUSE = platform.machine().lower() in ("x86_64", "amd64")


def count_up(counts: Ints, at: int) -> int:
    """Add 1, and return the count before that. What was written so far shows with the new count."""
    counts[at] += 1
    return int(counts[at]) - 1


def poll(counts: Ints, at: int) -> int:
    """The count as it is now, for a loop that waits for it to change."""
    return int(counts[at])


def _address(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(data, [values[1]])


@type_callable(count_up)  # type: ignore[untyped-decorator]
@type_callable(poll)  # type: ignore[untyped-decorator]
def _type(_: Any) -> Any:
    return lambda counts, at: types.int64 if counts == types.int64[::1] else None


@lower_builtin(count_up, types.Array, types.Integer)  # type: ignore[untyped-decorator]
def _lower_count_up(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
    address = _address(context, builder, signature, values)
    return builder.atomic_rmw("add", address, ir.IntType(64)(1), "acq_rel")


@lower_builtin(poll, types.Array, types.Integer)  # type: ignore[untyped-decorator]
def _lower_poll(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
    if _CAN_PAUSE:  # which leaves the core to its other hardware thread
        kind = ir.FunctionType(ir.VoidType(), [])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse2.pause"), []
        )
    return builder.load_atomic(_address(context, builder, signature, values), "acquire", 8)
