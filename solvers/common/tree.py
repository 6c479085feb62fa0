"""The two passes of a backward/forward sweep over a radial network, in O(n) and with no BIBC matrix."""

from collections import defaultdict

import numpy as np

ENTER = 1
LEAVE = -1


class Tree:
    """A radial network seen from its root. Each other node owns the branch towards the root.

    A walk round the tree meets each node twice, on entering and on leaving, with its whole subtree in between.
    Both passes are running sums along that walk. Arrays have the nodes along their last axis.
    """

    def __init__(self, size: int, from_node: np.ndarray, to_node: np.ndarray, root: int) -> None:
        neighbours = defaultdict(list)
        for branch, (start, end) in enumerate(zip(from_node.tolist(), to_node.tolist(), strict=True)):
            neighbours[start].append((end, branch))
            neighbours[end].append((start, branch))
        self.root = root
        self.branch = np.full(size, len(from_node))  # the root's branch is past the end
        self._entered_at = np.zeros(size, dtype=int)
        self._left_at = np.zeros(size, dtype=int)
        walk = []
        pending = [(root, ENTER)]
        while pending:
            node, direction = pending.pop()
            if direction == LEAVE:
                self._left_at[node] = len(walk)
            else:
                self._entered_at[node] = len(walk)
                pending.append((node, LEAVE))
                for child, branch in neighbours[node]:
                    if branch != self.branch[node]:
                        self.branch[child] = branch
                        pending.append((child, ENTER))
            walk.append((node, direction))
        self._walk, self._direction = np.array(walk).T
        self._is_leaving = self._direction == LEAVE

    def backward(self, drawn: np.ndarray) -> np.ndarray:
        """Each branch's current: all that is drawn beyond it. This is BIBC · I."""
        running = (drawn.take(self._walk, axis=-1) * self._is_leaving).cumsum(axis=-1)
        return running.take(self._left_at, axis=-1) - running.take(self._entered_at, axis=-1)

    def forward(self, drop: np.ndarray) -> np.ndarray:
        """Each node's fall in voltage from the root: the drops on the way to it. This is BCBV · B."""
        running = (drop.take(self._walk, axis=-1) * self._direction).cumsum(axis=-1)
        return running.take(self._entered_at, axis=-1)

    def by_node(self, by_branch: np.ndarray) -> np.ndarray:
        """For each node, the value of the branch that it owns; zero for the root."""
        for_root = np.zeros((1, *by_branch.shape[1:]))
        return np.concatenate([by_branch, for_root])[self.branch]
