"""Tests the eight boxes of an R-tree node at once. Numba does not vectorise so short a loop, so this writes the IR."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from roadwave.geometry.packing import FAN_OUT

_VECTOR = ir.VectorType(ir.DoubleType(), FAN_OUT)


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), FAN_OUT), None))


def _emit_lanes_met(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    boxes, node, probe = arguments
    rows = builder.bitcast(context.make_array(signature.args[0])(context, builder, boxes).data, _VECTOR.as_pointer())
    first_row = builder.mul(node, node.type(4))
    x, y, half_x, half_y = (
        builder.load(builder.gep(rows, [builder.add(first_row, node.type(row))]), align=8) for row in range(4)
    )
    probe_x, probe_y, dx, dy = (_spread(builder, builder.extract_value(probe, field)) for field in range(4))
    reach_x, reach_y = (_spread(builder, builder.extract_value(probe, field)) for field in (4, 5))
    fabs = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_VECTOR, [_VECTOR]), "llvm.fabs.v8f64")

    def within(offset: Any, limit: Any) -> Any:
        return builder.fcmp_ordered("<=", builder.call(fabs, [offset]), limit)

    # Separating axes: x, y and the normal of the probe's direction.
    off_x, off_y = builder.fsub(x, probe_x), builder.fsub(y, probe_y)
    across = builder.fsub(builder.fmul(dx, off_y), builder.fmul(dy, off_x))
    girth = builder.fadd(builder.fmul(builder.call(fabs, [dx]), half_y), builder.fmul(builder.call(fabs, [dy]), half_x))
    met = builder.and_(within(off_x, builder.fadd(half_x, reach_x)), within(off_y, builder.fadd(half_y, reach_y)))
    met = builder.and_(met, within(across, girth))
    return builder.zext(builder.bitcast(met, ir.IntType(FAN_OUT)), ir.IntType(64))


def _type_lanes_met(typing_context: Any, boxes: Any, node: Any, probe: Any) -> Any:
    """lanes_met(boxes, node, probe): a bit for each child of `node` whose box the probe meets."""
    return types.int64(boxes, types.int64, probe), _emit_lanes_met


def _type_lowest_bit(typing_context: Any, bits: Any) -> Any:
    """lowest_bit(bits): the position of the lowest bit that is set."""
    return types.int64(types.int64), lambda _context, builder, _, values: builder.cttz(values[0], ir.IntType(1)(1))


lanes_met: Any = intrinsic(_type_lanes_met)
lowest_bit: Any = intrinsic(_type_lowest_bit)
