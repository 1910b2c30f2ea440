"""Merging the nodes of a graph along their heaviest edges, level by level, until each piece is one node.

As in Boruvka's algorithm, the edges that are followed form a spanning forest. So one hierarchy gives the
pieces, a first solution that meets the orders of the heaviest edges, and the levels of a preconditioner.
An *aggregate* is a set of nodes that have merged.
"""

from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
from numba import prange

from ..._runtime import kernel
from ..._runtime.arrays import Array
from ..._runtime.maths import i64, index
from .graph import SparseGraph

_MERGES_PER_GRAPH = 3  # A merge at least halves the nodes. Building a graph after each would cost too much.
_BYTES_PER_ENTRY = 20  # A column, and two float64 values.


class Level(NamedTuple):
    """The m aggregates after some merges. On the first level they are the nodes."""

    graph: SparseGraph | None
    """The graph between them, on those levels for which it was built."""
    degrees: Array
    """(m,): the weight of the edges that leave each."""
    parents: Array
    """(m,) int32: the aggregate of the next level that each joins. -1 if it is a whole piece."""
    shifts: Array
    """(m,): each one's value less that of its parent, by the orders of the forest's edges."""

    def sum_by_parent(self, values: Array) -> Array:
        """(m,) `values`, summed for each aggregate of the next level."""
        return np.bincount(self.parents + 1, values)[1:]

    def from_parents(self, values: Array) -> Array:
        """(m,): each aggregate's entry among the next level's `values`, and 0 for a whole piece."""
        return np.append(values, 0)[self.parents]


class Pieces(NamedTuple):
    """The connected components of a graph."""

    labels: Array
    """(n,) integers: each node's piece, counted from 0."""

    def largest(self, values: Array) -> Array:
        """(n,): for each node, the largest of the (n,) `values` in its piece."""
        largest = np.full(self.labels.max() + 1, -np.inf)
        np.maximum.at(largest, self.labels, values)
        return largest[self.labels]

    def centred(self, values: Array) -> Array:
        """(n,) `values` less their mean in each piece."""
        sizes = np.bincount(self.labels)[self.labels]
        return values - np.bincount(self.labels, values / sizes)[self.labels]


class Forest(NamedTuple):
    """What the spanning forest tells of each node."""

    pieces: Pieces
    values: Array
    """(n,): a solution that is exact if the orders are consistent."""


class _Exits(NamedTuple):
    """The edges that leave each node's aggregate from that node."""

    total: Array
    """(n,): the sum of their weights."""
    weight: Array
    """(n,): the weight of the heaviest, or 0 if there is none."""
    target: Array
    """(n,) int32: the aggregate that the heaviest leads to."""
    order: Array
    """(n,): its order, as one between the two aggregates."""


def build_levels(graph: SparseGraph, require_memory: Callable[[int], None]) -> list[Level]:
    """The levels of a `graph`, from its nodes up. Every aggregate of the last is a whole piece.

    `require_memory` is given the bytes of each coarser graph before that is built, and may raise.
    """
    levels: list[Level] = []
    while True:
        labels = np.arange(graph.nodes, dtype=np.int32)
        offsets = np.zeros(graph.nodes)
        count = graph.nodes
        for merges in range(_MERGES_PER_GRAPH):
            level = _merge(graph, labels, offsets, count)
            levels.append(level if merges else level._replace(graph=graph))
            count = int(level.parents.max()) + 1
            if not count:
                return levels
            offsets += np.append(level.shifts, 0)[labels]
            labels = np.append(level.parents, np.int32(-1))[labels]
        graph = contract(graph, labels, offsets, count, require_memory)


def spanning_forest(levels: list[Level]) -> Forest:
    """Hand the pieces and the values down from the last of the `levels` to the nodes."""
    pieces = np.empty(0, np.intp)
    values = np.empty(0)
    for level in reversed(levels):
        whole = level.parents < 0
        piece_count = pieces.max(initial=-1) + 1
        pieces = level.from_parents(pieces)
        pieces[whole] = piece_count + np.arange(whole.sum())
        values = level.from_parents(values) + level.shifts
    return Forest(Pieces(pieces), values)


def contract(
    graph: SparseGraph, labels: Array, offsets: Array, count: int, require_memory: Callable[[int], None]
) -> SparseGraph:
    """The graph between aggregates. The edges between two become one, with their weighted mean order.

    Parameters
    ----------
    graph : SparseGraph
    labels : (n,) int32
        Each node's aggregate, or -1 if its piece is already whole.
    offsets : (n,) float64
        Each node's value less that of its aggregate.
    count : int
        The number of aggregates.
    require_memory : callable
        As for `build_levels`.
    """
    members = np.argsort(labels, kind="stable")
    member_starts = np.searchsorted(labels[members], np.arange(count + 1))
    shares = np.linspace(0, count, numba.get_num_threads() + 1).astype(np.int64)
    indptr = np.zeros(count + 1, np.int64)
    _count_neighbours(graph, labels, members, member_starts, shares, indptr[1:])
    np.cumsum(indptr, out=indptr)
    entries = int(indptr[-1])
    require_memory(entries * _BYTES_PER_ENTRY)
    coarse = SparseGraph(indptr, np.empty(entries, np.int32), np.empty(entries), np.empty(entries))
    _sum_edges(graph, labels, offsets, members, member_starts, shares, coarse)
    return coarse


def _merge(graph: SparseGraph, labels: Array, offsets: Array, count: int) -> Level:
    """The level of `count` aggregates, with `labels` and `offsets` as for `contract`."""
    exits = _Exits(
        total=np.empty(graph.nodes),
        weight=np.empty(graph.nodes),
        target=np.empty(graph.nodes, np.int32),
        order=np.empty(graph.nodes),
    )
    _find_exits(graph, labels, offsets, exits)
    level = Level(None, degrees=np.zeros(count), parents=np.full(count, -1, np.int32), shifts=np.zeros(count))
    _match(labels, exits, level.degrees, level.parents, level.shifts)
    return level


@kernel
def _find_exits(graph: SparseGraph, labels: Array, offsets: Array, exits: _Exits) -> None:
    """Find the edges between aggregates.

    Parameters
    ----------
    graph, labels, offsets
        As for `contract`.
    exits : _Exits
        Output.
    """
    indptr = graph.indptr
    indices = graph.indices
    weights = graph.weights
    orders = graph.orders
    totals = exits.total
    heaviest_weights = exits.weight
    targets = exits.target
    heaviest_orders = exits.order
    for p in prange(len(labels)):
        own = labels[p]
        total = 0.0
        heaviest_bits = i64(0)  # Bits compare as their floats do, and unlike those they vectorise.
        for entry in range(index(indptr[p]), index(indptr[p + 1])):
            weight = np.float64(weights[entry] * (labels[index(indices[entry])] != own))
            total += weight
            heaviest_bits = max(heaviest_bits, weight.view(np.int64))
        heaviest_weight = np.int64(heaviest_bits).view(np.float64)
        totals[p] = total
        heaviest_weights[p] = heaviest_weight
        if heaviest_weight > 0:
            heaviest = index(indptr[p])
            while weights[heaviest] != heaviest_weight or labels[index(indices[heaviest])] == own:
                heaviest += index(1)
            q = indices[heaviest]
            targets[p] = labels[q]
            heaviest_orders[p] = orders[heaviest] - (offsets[p] - offsets[q])


@kernel
def _match(labels: Array, exits: _Exits, degrees: Array, parents: Array, shifts: Array) -> None:
    """Pair each aggregate with its heaviest neighbour if both are free, then let the rest join theirs.

    No parent is more than three edges across, however long the chain of heaviest neighbours is.

    Parameters
    ----------
    labels, exits
        As for `_find_exits`.
    degrees, parents, shifts : (m,)
        Output, as in `Level`. They come filled with 0, -1 and 0.
    """
    totals = exits.total
    weights = exits.weight
    targets = exits.target
    orders = exits.order
    for _ in prange(1):  # Each choice depends on those before it.
        best_exits = np.full(len(parents), -1)  # The node from which each aggregate's heaviest edge leaves.
        for p in range(len(labels)):
            own = labels[p]
            if weights[p] > 0:
                degrees[own] += totals[p]
                if best_exits[own] < 0 or weights[p] > weights[best_exits[own]]:
                    best_exits[own] = p
        count = 0
        for own in range(len(parents)):
            p = best_exits[own]
            if p >= 0 and parents[own] < 0 and parents[targets[p]] < 0:
                parents[own] = parents[targets[p]] = count
                shifts[own] = orders[p]
                count += 1
        for own in range(len(parents)):
            p = best_exits[own]
            if p >= 0 and parents[own] < 0:
                parents[own] = parents[targets[p]]
                shifts[own] = shifts[targets[p]] + orders[p]


@kernel
def _count_neighbours(
    graph: SparseGraph, labels: Array, members: Array, member_starts: Array, shares: Array, counts: Array
) -> None:
    """Write how many others each aggregate has an entry for to the (m,) `counts`. See `_sum_edges`."""
    indptr = graph.indptr
    indices = graph.indices
    for share in prange(len(shares) - 1):
        seen_from = np.full(len(member_starts), -1)
        for own in range(shares[share], shares[share + 1]):
            seen_from[0] = seen_from[own + 1] = own
            count = 0
            for p in members[member_starts[own] : member_starts[own + 1]]:
                for entry in range(index(indptr[p]), index(indptr[p + 1])):
                    slot = index(labels[index(indices[entry])] + 1)
                    if seen_from[slot] != own:
                        seen_from[slot] = own
                        count += 1
            counts[own] = count


@kernel
def _sum_edges(
    graph: SparseGraph,
    labels: Array,
    offsets: Array,
    members: Array,
    member_starts: Array,
    shares: Array,
    coarse: SparseGraph,
) -> None:
    """Sum the edges between each two aggregates.

    Parameters
    ----------
    graph, labels, offsets
        As for `contract`.
    members, member_starts : (n,) and (m + 1,) int64
        The nodes of aggregate a are ``members[member_starts[a] : member_starts[a + 1]]``.
    shares : (threads + 1,) int64
        The borders between the aggregates of one thread and the next.
    coarse : SparseGraph
        Output, but for `indptr`. Its columns are in no order. Its orders are what `offsets` miss.
    """
    indptr = graph.indptr
    indices = graph.indices
    weights = graph.weights
    orders = graph.orders
    coarse_indptr = coarse.indptr
    coarse_indices = coarse.indices
    coarse_weights = coarse.weights
    coarse_orders = coarse.orders
    for share in prange(len(shares) - 1):
        # Each label has a slot, from -1 up. Summing into all of them saves the loop a branch.
        seen_from = np.full(len(member_starts), -1)
        weight_sums = np.zeros(len(member_starts))
        order_sums = np.zeros(len(member_starts))
        for own in range(shares[share], shares[share + 1]):
            seen_from[0] = seen_from[own + 1] = own  # These two get no entry.
            free = coarse_indptr[own]
            for p in members[member_starts[own] : member_starts[own + 1]]:
                offset = offsets[p]
                for entry in range(index(indptr[p]), index(indptr[p + 1])):
                    q = index(indices[entry])
                    slot = index(labels[q] + 1)
                    if seen_from[slot] != own:
                        seen_from[slot] = own
                        weight_sums[slot] = order_sums[slot] = 0
                        coarse_indices[free] = labels[q]
                        free += 1
                    weight_sums[slot] += weights[entry]
                    order_sums[slot] += weights[entry] * (orders[entry] - (offset - offsets[q]))
            for place in range(coarse_indptr[own], free):
                weight = weight_sums[coarse_indices[place] + 1]
                coarse_weights[place] = weight
                coarse_orders[place] = order_sums[coarse_indices[place] + 1] / weight if weight > 0 else 0
