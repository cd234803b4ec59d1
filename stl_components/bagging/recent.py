"""The members of the bags that were used last, within one allowance of memory.

A bag can always make its members again. So a panel of bags needs memory for its data, and not
for a hundred replicas of it, while a few series never wait for theirs.
"""

from __future__ import annotations

import weakref
from collections import OrderedDict
from threading import RLock

from stl_components.core.fitted import Fitted

# Values in all members' working arrays: 1.2 GB.
ALLOWANCE = 150_000_000


class Recent:
    """Models by their owner. One goes when its owner does, or when newer ones need the room."""

    def __init__(self, allowance: int) -> None:
        self.allowance, self.used = allowance, 0
        self._models: OrderedDict[int, tuple[Fitted, int]] = OrderedDict()
        # Re-entrant, as an owner can be collected while its thread holds the lock.
        self._lock = RLock()

    def get(self, owner: object) -> Fitted | None:
        """Return the owner's model, if it is still here."""
        with self._lock:
            if id(owner) not in self._models:
                return None
            self._models.move_to_end(id(owner))
            return self._models[id(owner)][0]

    def keep(self, owner: object, model: Fitted, size: int) -> Fitted:
        """Keep and return a model of this many values. The latest stays, however large."""
        with self._lock:
            self._forget(id(owner))
            self._models[id(owner)] = model, size
            self.used += size
            while self.used > self.allowance and len(self._models) > 1:
                _, (_, freed) = self._models.popitem(last=False)
                self.used -= freed
        weakref.finalize(owner, self._forget, id(owner))
        return model

    def _forget(self, key: int) -> None:
        with self._lock:
            if entry := self._models.pop(key, None):
                self.used -= entry[1]


RECENT = Recent(ALLOWANCE)
