"""Equal jobs or pieces become one linking row, and are told apart again in the answer."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np

# A kind of machine or stock, a point that begins with how many of each class it holds, and a count.
Group = tuple[int, Any, int]


class Classes:
    """The caller's types with a positive amount, merged where their keys are equal.

    Attributes
    ----------
    first : for each class, the index of one of its types
    totals : for each class, the sum of its types' amounts
    """

    def __init__(self, keys: Iterable[Hashable], amounts: Iterable[int]) -> None:
        members: dict[Hashable, list[tuple[int, int]]] = {}
        for index, (key, amount) in enumerate(zip(keys, amounts)):
            if amount:
                members.setdefault(key, []).append((index, amount))
        self._members = list(members.values())
        self.first = np.array([part[0][0] for part in self._members], np.int64)
        self.totals = np.array([sum(n for _, n in part) for part in self._members], object)

    def hand_out(self, groups: Iterable[Group]) -> Iterator[tuple[int, dict[int, int], int]]:
        """The groups in the caller's types, as {type: how many}, with any surplus left out.

        The work does not depend on the counts: a group splits only where a type runs out.
        """
        waiting = [deque([index, n] for index, n in part) for part in self._members]
        for kind, pattern, count in groups:
            wanted = [(queue, int(n)) for queue, n in zip(waiting, pattern) if n]
            while count:
                alike = min((queue[0][1] // n for queue, n in wanted if queue), default=count)
                alike = min(max(alike, 1), count)
                content: dict[int, int] = {}
                for queue, n in wanted:
                    while n and queue:
                        index, left = queue[0]
                        content[index] = taken = min(n, left)
                        n, queue[0][1] = n - taken, left - taken * alike
                        if not queue[0][1]:
                            queue.popleft()
                yield kind, content, alike
                count -= alike
