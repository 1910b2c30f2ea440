"""The helpers of `_runtime/lanes.py`, in vector instructions.

One pixel's neighbours are scattered, and a hardware gather takes about two cycles for each. But the k-th
neighbours of consecutive pixels lie side by side, so they load as one vector, and a transposition in
registers turns that order into the order of the rows or back. Numba cannot be led to do this, so it is
written in LLVM's portable vector instructions.
"""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..arrays import CACHE_LINE, LANES
from .arguments import unpack_arguments

_HALF = LANES // 2  # So many columns are turned at a time, within each half of a vector.
_ROWS_AHEAD = 16  # How far the table is prefetched.
_PLANE = types.float32[::1]
_INDICES = types.int32[::1]


@intrinsic
def load_rows(_typing: Any, table: Any, rows: Any, start: Any, out: Any, first: Any, stride: Any) -> Any:
    """`_runtime.lanes.load_rows`, which documents the arguments."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = _Code(context, builder, unpack_arguments(context, builder, signature, values))
        for entries, places in code.groups():
            parts = [code.load(code.table, entry, _HALF) for entry in entries]
            lines = [code.shuffle(parts[i], parts[i + _HALF], range(LANES)) for i in range(_HALF)]
            for line, place in zip(code.transpose(lines), places, strict=True):
                code.store(builder.select(code.inside, line, line.type(None)), code.plane, place)

    return types.none(table, _INDICES, types.intp, _PLANE, types.intp, types.intp), generate


@intrinsic
def store_rows(
    _typing: Any, table: Any, rows: Any, start: Any, source: Any, first: Any, stride: Any, add: Any
) -> Any:
    """`_runtime.lanes.store_rows`, which documents the arguments."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        *arguments, add = unpack_arguments(context, builder, signature, values)
        code = _Code(context, builder, arguments)
        for entries, places in code.groups():
            lines = code.transpose([code.load(code.plane, place, LANES) for place in places])
            for pixel, entry in enumerate(entries):
                line = lines[pixel % _HALF]
                half = pixel - pixel % _HALF
                with builder.if_then(builder.extract_element(code.inside, entry.type(pixel)), likely=True):
                    part = code.shuffle(line, line, range(half, half + _HALF))
                    total = builder.fadd(code.load(code.table, entry, _HALF), part)
                    code.store(builder.select(add, total, part), code.table, entry)

    return types.none(table, _INDICES, types.intp, source, types.intp, types.intp, types.boolean), generate


@intrinsic
def prefetch(_typing: Any, table: Any, entry: Any) -> Any:
    """`_runtime.lanes.prefetch`, which documents the arguments."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _prefetch(builder, *unpack_arguments(context, builder, signature, values))

    return types.none(table, types.intp), generate


def _prefetch(builder: Any, table: Any, entry: Any) -> None:
    byte = ir.IntType(8).as_pointer()
    flag = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [byte, flag, flag, flag])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    address = builder.bitcast(builder.gep(table.data, [entry]), byte)
    builder.call(function, [address, flag(0), flag(3), flag(1)])  # To read, to keep, as data.


class _Code:
    """Emits the instructions of one call, given the arguments of `load_rows`. Arrays are addressed flat."""

    def __init__(self, context: Any, builder: Any, arguments: list[Any]) -> None:
        self.context = context
        self.builder = builder
        self.table, rows, start, self.plane, self._first, self._stride = arguments
        numbers = builder.load(self._address(rows, start, ir.VectorType(ir.IntType(32), LANES)), align=4)
        self.inside = builder.icmp_signed(">=", numbers, numbers.type(None))
        numbers = builder.select(self.inside, numbers, numbers.type(None))  # Row 0 is safe to read.
        self._rows = [
            builder.zext(builder.extract_element(numbers, start.type(i)), start.type) for i in range(LANES)
        ]

    def groups(self) -> Iterator[tuple[list[Any], list[Any]]]:
        """A loop in the compiled code, over groups of columns. It yields once.

        For each pixel it gives the group's place in the table, and for each column its place in the plane.
        """
        builder = self.builder
        number = self._first.type
        width = builder.extract_value(self.table.shape, 1)
        with cgutils.for_range_slice(builder, number(0), width, number(_HALF)) as (k, _):
            entries = [builder.add(builder.mul(row, width), k) for row in self._rows]
            # The rows are read out of order, which hides from the processor that they are one stream.
            ahead = builder.mul(builder.add(self._rows[0], number(_ROWS_AHEAD)), width)
            for line in (0, CACHE_LINE):
                _prefetch(
                    builder,
                    self.table,
                    builder.add(builder.add(ahead, builder.mul(k, number(LANES))), number(line)),
                )
            columns = [builder.mul(builder.add(k, number(j)), self._stride) for j in range(_HALF)]
            yield entries, [builder.add(column, self._first) for column in columns]

    def load(self, array: Any, at: Any, count: int) -> Any:
        return self.builder.load(self._address(array, at, ir.VectorType(ir.FloatType(), count)), align=4)

    def store(self, vector: Any, array: Any, at: Any) -> None:
        self.builder.store(vector, self._address(array, at, vector.type), align=4)

    def shuffle(self, first: Any, second: Any, lanes: Any) -> Any:
        return self.builder.shuffle_vector(
            first, second, ir.VectorType(ir.IntType(32), len(lanes))(list(lanes))
        )

    def transpose(self, lines: list[Any]) -> list[Any]:
        """Transpose the two 4x4 squares that four vectors make, by interleaving them in pairs, twice."""
        weaves = [
            [half + start + i // 2 + i % 2 * LANES for half in (0, _HALF) for i in range(_HALF)]
            for start in (0, 2)
        ]
        for _ in range(2):
            lines = [self.shuffle(lines[i], lines[i + 2], weave) for i in range(2) for weave in weaves]
        return lines

    def _address(self, array: Any, at: Any, vector: Any) -> Any:
        if self.context.enable_boundscheck:
            for end in (at, self.builder.add(at, at.type(vector.count - 1))):
                cgutils.do_boundscheck(self.context, self.builder, end, array.nitems)
        return self.builder.bitcast(self.builder.gep(array.data, [at]), vector.as_pointer())
