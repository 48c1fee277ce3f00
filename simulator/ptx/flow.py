"""Orders basic blocks so that threads which have parted meet again as early as they can.

A warp always runs the first block that has threads waiting. So a block must come after all that
lead to it, and a loop must end with a *latch*, where its threads gather for the next turn. That is
ideal reconvergence: a card may do worse.
"""

from typing import NamedTuple

import networkx


class Latch(NamedTuple):
    header: int


Node = int | Latch
Successors = dict[Node, list[Node]]


def _in_order(nodes: set[int], entry: int, successors: Successors) -> list[Node]:
    graph = networkx.DiGraph({node: [s for s in successors[node] if s in nodes] for node in nodes})
    arrival = {node: k for k, node in enumerate(networkx.dfs_preorder_nodes(graph, entry))}
    parts = networkx.condensation(graph.subgraph(arrival))
    order: list[Node] = []
    for part in networkx.topological_sort(parts):
        members = parts.nodes[part]["members"]
        header = min(members, key=arrival.__getitem__)
        if len(members) == 1 and header not in successors[header]:
            order.append(header)
            continue
        latch = Latch(header)
        for member in members:
            successors[member] = [latch if s == header else s for s in successors[member]]
        successors[latch] = [header, header]
        order += *_in_order(members, header, successors), latch
    return order


def arrange(successors: Successors) -> list[Node]:
    """The blocks that block 0 leads to, and latches. Jumps back are turned to go through those."""
    return _in_order({node for node in successors if isinstance(node, int)}, 0, successors)
