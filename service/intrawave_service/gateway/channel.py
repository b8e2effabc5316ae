"""One stream of a gateway: what has come for it since the last round."""

import asyncio
from collections.abc import Callable

import numpy as np

from intrawave_service.errors import InvalidError, ServiceError, UnavailableError
from intrawave_service.protocol.inputs import Clock, End, Samples
from intrawave_service.state.diagnostics import log_of
from intrawave_service.streams.owned import ANALYSIS_FAILED, OwnedStream


class Channel:
    """Parts that follow on from each other are joined, since a small entry costs as much as a larger one."""

    __slots__ = (
        "_following",
        "_held",
        "_layout",
        "_on_refusal",
        "_pieces",
        "_samples",
        "joins",
        "refusal",
        "stream",
    )

    def __init__(self, stream: OwnedStream, on_refusal: Callable[[ServiceError], None]) -> None:
        self.stream = stream
        self.refusal: ServiceError | None = None
        self._on_refusal = on_refusal
        self._layout = stream.row_layout()
        self._held: list[tuple[int, list[bytes]] | Clock | End | ServiceError] = []
        self._pieces: list[bytes] = []
        self._following: int | None = None
        self._samples = 0
        self.joins = self._layout.itemsize if stream.state.metadata.next else 0
        """The size of a row, once parts may be joined. The first of a run sets its clock, and stays apart."""

    @property
    def heavy(self) -> bool:
        """What is held will be analysed on a thread."""
        return self._samples > self.stream.most_inline

    def refuse(self, reason: ServiceError) -> None:
        if not self.refusal:
            self.refusal = reason
            self._on_refusal(reason)

    def hold_samples(self, index: int, data: bytes) -> None:
        count, spare = divmod(len(data), self._layout.itemsize)
        if spare:
            state = self.stream.state
            form = f"{state.metadata.dtype} in rows of {state.width}" if state.channels else state.metadata.dtype
            self.hold(InvalidError(f"the channel's samples are {form}, so a part cannot have {len(data)} bytes"))
            return
        if index == self._following:
            self._pieces.append(data)
        else:
            self._pieces = [data]
            self._held.append((index, self._pieces))
        self._samples += count
        self._following, self.joins = index + count if self.joins else None, self._layout.itemsize

    def hold(self, item: Clock | End | ServiceError) -> None:
        self._held.append(item)
        self._following = None

    def write_at_once(self) -> bool:
        """False if what is held is left to `write`."""
        if len(self._held) != 1 or not isinstance(item := self._held[0], tuple) or self.refusal:
            return False
        try:
            if not self.stream.take_at_once(self._joined(*item)):
                return False
        except Exception as error:
            self._fail(error)
        self._held, self._pieces, self._following, self._samples = [], [], None, 0
        return True

    def _joined(self, index: int, pieces: list[bytes]) -> Samples:
        return Samples(index, np.frombuffer(b"".join(pieces), self._layout))

    def _fail(self, error: Exception) -> None:
        if not isinstance(error, ServiceError):
            log_of(self.stream.state.name).error("the analysis failed", exc_info=error)
            error = UnavailableError(ANALYSIS_FAILED)
        self.refuse(error)

    async def write(self, pause: Callable[[], bool]) -> None:
        """Analyse what is held, and queue it for the store. A failure becomes the refusal."""
        held, self._held, self._pieces, self._following, self._samples = self._held, [], [], None, 0
        try:
            async with self.stream.lock:
                for item in held:
                    if self.refusal:
                        break
                    if isinstance(item, ServiceError):
                        raise item
                    await self.stream.take(self._joined(*item) if isinstance(item, tuple) else item)
                    if pause():
                        await asyncio.sleep(0)
        except Exception as error:
            self._fail(error)
