"""The strongly connected components of a directed graph, by Kosaraju's two passes."""

from collections import defaultdict
from collections.abc import Iterable


def components(edges: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each node, the node that stands for its component. No recursion: chains may be long."""
    onward: defaultdict[str, list[str]] = defaultdict(list)
    back: defaultdict[str, list[str]] = defaultdict(list)
    for start, end in edges:
        onward[start].append(end)
        back[end].append(start)

    finished: list[str] = []
    path: list[tuple[str, list[str]]] = [("", list(onward))]
    while path:
        node, waiting = path[-1]
        if not waiting:
            finished.append(node)
            path.pop()
        elif (following := waiting.pop()) in onward:
            path.append((following, onward.pop(following)))

    leader: dict[str, str] = {}
    for first in reversed(finished[:-1]):
        reached = [first]
        while reached:
            if (node := reached.pop()) not in leader:
                leader[node] = first
                reached += back.get(node, ())
    return leader
