"""The product of `_runtime/products.py` with its sums in registers. Numba's loops keep them in memory."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .arguments import unpack_arguments

_ROWS = 4  # So many rows of the result are summed at a time, each in two registers.
_TABLE = types.float32[:, ::1]


@intrinsic
def affine(_typing: Any, matrix: Any, constants: Any, inputs: Any, floor: Any, out: Any) -> Any:
    """`_runtime.products.affine`, which documents the arguments."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        matrix, constants, inputs, floor, out = unpack_arguments(context, builder, signature, values)
        rows, stride = cgutils.unpack_tuple(builder, matrix.shape)
        count, length = cgutils.unpack_tuple(builder, inputs.shape)
        _triple, _processor, features = context.codegen().magic_tuple()
        lanes = 32 if "+avx512f" in features else 16  # Two registers.
        vector = ir.VectorType(ir.FloatType(), lanes)
        number = rows.type

        def address(array: Any, line: Any, width: Any, column: Any) -> Any:
            return builder.gep(array.data, [builder.add(builder.mul(line, width), column)])

        def wide(array: Any, line: Any, column: Any) -> Any:
            return builder.bitcast(address(array, line, length, column), vector.as_pointer())

        def spread(value: Any) -> Any:
            first = builder.insert_element(vector(ir.Undefined), value, number(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), lanes)(None))

        totals = [cgutils.alloca_once(builder, vector) for _ in range(_ROWS)]
        with (
            cgutils.for_range_slice(builder, number(0), length, number(lanes)) as (column, _),
            cgutils.for_range_slice(builder, number(0), rows, number(_ROWS)) as (first, _),
        ):
            # Past the last row, the first of the group is computed again.
            group = [builder.add(first, number(row)) for row in range(_ROWS)]
            group = [builder.select(builder.icmp_signed("<", row, rows), row, first) for row in group]
            for row, total in zip(group, totals, strict=True):
                builder.store(spread(builder.load(builder.gep(constants.data, [row]))), total)
            with cgutils.for_range(builder, count) as loop:
                line = builder.load(wide(inputs, loop.index, column), align=4)
                for row, total in zip(group, totals, strict=True):
                    factor = spread(builder.load(address(matrix, row, stride, loop.index)))
                    term = builder.fmul(factor, line, flags=["contract"])
                    builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
            least = spread(floor)
            for row, total in zip(group, totals, strict=True):
                found = builder.load(total)
                found = builder.select(builder.fcmp_ordered(">", found, least), found, least)
                builder.store(found, wide(out, row, column), align=4)

    return types.none(_TABLE, types.float32[::1], _TABLE, types.float32, _TABLE), generate
