"""LLVM code for arrays. Numba's own passes each one through memory, which takes the compiler long to undo."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

_PARTS = ("meminfo", "parent", "nitems", "itemsize", "data", "shape", "strides")
INT64 = ir.IntType(64)
ITEM = INT64(8)  # bytes in an element of a record's array


def part(builder: Any, array: Any, name: str, *axis: int) -> Any:
    return builder.extract_value(array, [_PARTS.index(name), *axis])


def view(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any], strides: list[Any]) -> Any:
    """An array of 8-byte elements that owns nothing."""
    array, count = context.get_value_type(kind)(None), shape[0] if len(shape) == 1 else builder.mul(*shape)
    for name, value in (("nitems", count), ("itemsize", ITEM), ("data", data)):
        array = builder.insert_value(array, value, _PARTS.index(name))
    for name, values in (("shape", shape), ("strides", strides)):
        for axis, value in enumerate(values):
            array = builder.insert_value(array, value, [_PARTS.index(name), axis])
    return array


def element(context: Any, builder: Any, kind: Any, array: Any, indices: list[Any]) -> Any:
    """Where the element, or the row, with these indices is. A negative index does not count from the end."""
    if context.enable_boundscheck:
        for axis, index in enumerate(indices):
            cgutils.do_boundscheck(context, builder, index, part(builder, array, "shape", axis))
    data = part(builder, array, "data")
    if kind.ndim == 1 and kind.layout == "C":
        return builder.gep(data, indices)
    place = builder.bitcast(data, cgutils.voidptr_t)
    for axis, index in enumerate(indices):
        place = builder.gep(place, [builder.mul(index, part(builder, array, "strides", axis))])
    return builder.bitcast(place, data.type)
