"""What each basic block costs, and the order in which the divergent lanes of a warp take their turns.

The lanes at the earliest block run next. PTX often places the end of a loop before its start, so "earliest"
follows the flow of control instead of the text: a block comes after all that lead to it, a loop's exits come
after the whole loop, and lanes about to repeat a loop wait for those still inside it.
"""

from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse.csgraph import connected_components

_DATA_MOVEMENT = ("ld", "st", "mov", "selp")


def block_table(entry):
    """The C++ array of `Block`, which prelude.hpp declares."""
    edges = np.zeros((len(entry.blocks),) * 2, dtype=bool)
    for index in range(len(entry.blocks)):
        edges[index, entry.successors(index)] = True
    turn, repeat_turn = {}, {}
    for position, block in enumerate(_turns(edges, np.arange(len(edges)))):
        turn.setdefault(block, position)
        repeat_turn[block] = position
    rows = []
    for index, block in enumerate(entry.blocks):
        fp64 = [i.operation for i in block if "f64" in i.types and i.operation not in _DATA_MOVEMENT]
        slow = sum(operation in ("div", "rcp", "sqrt") for operation in fp64)
        rows.append(f"{{{len(block)}, {len(fp64)}, {slow}, {turn[index]}, {repeat_turn[index]}}}")
    return f"constexpr Block BLOCKS[] = {{{', '.join(rows)}}};"


def _turns(edges, blocks):
    """Yields `blocks` in order; the head of a loop is yielded again after the loop's body."""
    inner_edges = edges[np.ix_(blocks, blocks)]
    component_count, component_of = connected_components(inner_edges, connection="strong")
    predecessors = {component: set() for component in range(component_count)}
    for source, target in component_of[np.argwhere(inner_edges)]:
        if source != target:
            predecessors[target].add(source)
    for component in TopologicalSorter(predecessors).static_order():
        members = blocks[component_of == component]
        outside = np.setdiff1d(np.arange(len(edges)), members)
        entered_from_outside = edges[np.ix_(outside, members)].any(axis=0)
        head = members[entered_from_outside.argmax()]
        yield head
        if len(members) > 1:
            yield from _turns(edges, members[members != head])
            yield head
