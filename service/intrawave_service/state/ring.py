"""The newest bytes of a sequence, in a buffer that stays in place: thousands that grow would fragment the heap."""


class Ring:
    __slots__ = ("_at", "_data", "capacity", "size")

    def __init__(self) -> None:
        self._data = bytearray()
        self._at = self.capacity = self.size = 0

    def append(self, more: bytes) -> None:
        """It takes the place of the oldest, and must not be larger than `capacity`."""
        at, count, capacity = self._at, len(more), self.capacity
        if (over := at + count - capacity) <= 0:
            self._data[at : at + count], self._at = more, at + count
        else:
            self._data[at:], self._data[:over], self._at = more[:-over], more[-over:], over
        self.size = min(self.size + count, capacity)

    def newest(self, count: int) -> bytearray:
        """A copy of that many, which must not be more than `size`."""
        data, at = self._data, self._at
        return data[at - count : at] if count <= at else data[at - count :] + data[:at]

    def resize(self, capacity: int) -> None:
        kept = self.newest(min(self.size, capacity))
        self._data = bytearray(capacity)
        self._data[: len(kept)] = kept
        self._at, self.size, self.capacity = len(kept), len(kept), capacity
