"""The helpers of `_runtime/lanes.py`, in vector instructions.

One pixel's neighbours are scattered, and a hardware gather takes about two cycles for each. But the k-th
neighbours of consecutive pixels lie side by side, so they load as one vector, and an 8x8 transposition in
registers turns that order into the order of the rows or back. Numba cannot be led to do this, so it is
written in LLVM's portable vector instructions.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..lanes import LANES

_AHEAD = 1024

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_PLANE, _TABLE, _INDICES = types.float32[::1], types.float32[:, ::1], types.int32[::1]


@intrinsic
def load_rows(_typing: Any, table: Any, rows: Any, start: Any, out: Any, first: Any, stride: Any) -> Any:
    def generate(*call: Any) -> None:
        code = _Code(*call)
        table, rows, start, out, first, stride = code.arguments
        builder, width = code.builder, code.builder.extract_value(table.shape, 1)
        lanes = code.rows(rows, start)
        for k in code.groups(width):
            lines = [
                builder.select(inside, code.load(table, code.entry(row, width, k)), _VECTOR([0.0] * LANES))
                for row, inside in lanes
            ]
            for j, line in enumerate(code.transpose(lines)):
                code.store(line, out, code.entry(builder.add(k, k.type(j)), stride, first))

    return types.none(table, _INDICES, types.intp, _PLANE, types.intp, types.intp), generate


@intrinsic
def store_rows(_typing: Any, table: Any, rows: Any, start: Any, source: Any, first: Any, stride: Any) -> Any:
    def generate(*call: Any) -> None:
        code = _Code(*call)
        table, rows, start, source, first, stride = code.arguments
        builder, width = code.builder, code.builder.extract_value(table.shape, 1)
        lanes = code.rows(rows, start)
        for k in code.groups(width):
            places = [code.entry(builder.add(k, k.type(j)), stride, first) for j in range(LANES)]
            lines = code.transpose([code.load(source, place) for place in places])
            for (row, inside), line in zip(lanes, lines, strict=True):
                with builder.if_then(inside, likely=True):
                    code.store(line, table, code.entry(row, width, k))

    return types.none(_TABLE, _INDICES, types.intp, _PLANE, types.intp, types.intp), generate


@intrinsic
def weighted_differences(
    _typing: Any, plane: Any, start: Any, offsets: Any, rows: Any, weights: Any, out: Any
) -> Any:
    def generate(*call: Any) -> None:
        code = _Code(*call)
        plane, start, offsets, rows, weights, out = code.arguments
        builder, width, lanes = code.builder, offsets.nitems, [row for row, _ in code.rows(rows, start)]
        # Several sums, so that no addition waits for the one before.
        totals = [cgutils.alloca_once_value(builder, _VECTOR([0.0] * LANES)) for _ in range(4)]
        for first in code.groups(width):
            # The rows are read out of order, which hides from the processor that it is one stream.
            code.prefetch(weights, code.entry(lanes[0], width, builder.mul(first, first.type(LANES))))
            columns = code.transpose([code.load(weights, code.entry(row, width, first)) for row in lanes])
            terms = map(builder.fmul, columns, code.differences(plane, start, offsets, first))
            for term, total in zip(terms, itertools.cycle(totals)):
                builder.store(builder.fadd(builder.load(total), term), total)
        code.store(functools.reduce(builder.fadd, map(builder.load, totals)), out, start)

    return types.none(_PLANE, types.intp, _INDICES, _INDICES, _TABLE, _PLANE), generate


class _Code:
    """Emits the instructions of one call. Arrays are contiguous, and addressed flat."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder = context, builder
        self.arguments = [
            context.make_array(kind)(context, builder, value) if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, values, strict=True)
        ]

    def groups(self, count: Any) -> Iterator[Any]:
        """A loop in the compiled code, over the first k of each group of LANES. It yields once."""
        with cgutils.for_range_slice(self.builder, count.type(0), count, count.type(LANES)) as (first, _):
            yield first

    def entry(self, row: Any, width: Any, k: Any) -> Any:
        return self.builder.add(self.builder.mul(row, width), k)

    def rows(self, rows: Any, start: Any) -> list[tuple[Any, Any]]:
        """For each pixel, a row that is safe to read, and whether it is inside the mask."""
        numbers, zero = [self.number(rows, start, i) for i in range(LANES)], start.type(0)
        tests = [self.builder.icmp_signed(">=", row, zero) for row in numbers]
        return [
            (self.builder.select(test, row, zero), test) for row, test in zip(numbers, tests, strict=True)
        ]

    def number(self, indices: Any, at: Any, further: int) -> Any:
        address = self._address(indices, self.builder.add(at, at.type(further)), 1)
        return self.builder.sext(self.builder.load(address), at.type)

    def load(self, array: Any, at: Any) -> Any:
        return self.builder.load(self._vector_address(array, at), align=4)

    def store(self, vector: Any, array: Any, at: Any) -> None:
        self.builder.store(vector, self._vector_address(array, at), align=4)

    def prefetch(self, array: Any, at: Any) -> None:
        """Ask for an 8x8 square of values, some way past `at`. Past the end it does no harm."""
        byte, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, flag, flag, flag])
        function = cgutils.get_or_insert_function(self.builder.module, kind, "llvm.prefetch.p0")
        for ahead in range(_AHEAD, _AHEAD + LANES * LANES, 16):
            address = self.builder.gep(array.data, [self.builder.add(at, at.type(ahead))])
            self.builder.call(function, [self.builder.bitcast(address, byte), flag(0), flag(3), flag(1)])

    def differences(self, plane: Any, start: Any, offsets: Any, first: Any) -> list[Any]:
        own = self.load(plane, start)
        places = [self.builder.add(start, self.number(offsets, first, k)) for k in range(LANES)]
        return [self.builder.fsub(own, self.load(plane, place)) for place in places]

    def transpose(self, lines: list[Any]) -> list[Any]:
        """Swaps the off-diagonal squares of side 4, then those of side 2 within each, then of side 1."""
        lines = list(lines)
        for side in (4, 2, 1):
            low = [lane + (LANES - side if lane & side else 0) for lane in range(LANES)]
            masks = [
                ir.VectorType(ir.IntType(32), LANES)([lane + shift for lane in low]) for shift in (0, side)
            ]
            for i in (i for i in range(LANES) if not i & side):
                lines[i], lines[i + side] = [
                    self.builder.shuffle_vector(lines[i], lines[i + side], mask) for mask in masks
                ]
        return lines

    def _vector_address(self, array: Any, at: Any) -> Any:
        return self.builder.bitcast(self._address(array, at, LANES), _VECTOR.as_pointer())

    def _address(self, array: Any, at: Any, count: int) -> Any:
        if self.context.enable_boundscheck:
            for end in (at, self.builder.add(at, at.type(count - 1))):
                cgutils.do_boundscheck(self.context, self.builder, end, array.nitems)
        return self.builder.gep(array.data, [at])
