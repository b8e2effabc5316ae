"""What a node asks of the others. None of it is needed for safety, which rests on the store's compare-and-set."""

import asyncio
from collections.abc import Awaitable, Callable, Set
from typing import Protocol

Answerer = Callable[[str, bytes], Awaitable[bytes | None]]
"""Takes a stream's id and a question. None leaves the question to another node."""


class Peers(Protocol):
    def listen(self, answer: Answerer, hear: Callable[[bytes], None]) -> None:
        """Say who answers questions about this node's streams, and who hears the news."""

    async def own(self, stream: str) -> None:
        """From now on, questions about the stream come here."""

    def disown(self, stream: str) -> None: ...

    async def ask(self, stream: str, question: bytes, *, patient: bool = False) -> bytes | None:
        """The answer of another node that owns the stream. None if there is none, or it is too slow."""

    async def owned_elsewhere(self) -> Set[str]:
        """The streams of the other nodes that answer promptly."""

    def tell(self, news: bytes) -> None:
        """Tell every node, this one too. News can be lost."""

    async def lead(self, work: Callable[[], Awaitable[None]]) -> None:
        """For ever: run `work` whenever this node holds the lease, and cancel it when the lease is in doubt."""


class Alone:
    """The peers of a server that has none."""

    def listen(self, answer: Answerer, hear: Callable[[bytes], None]) -> None:
        self._hear = hear

    async def own(self, stream: str) -> None:
        pass

    def disown(self, stream: str) -> None:
        pass

    async def ask(self, stream: str, question: bytes, *, patient: bool = False) -> bytes | None:
        return None

    async def owned_elsewhere(self) -> Set[str]:
        return frozenset()

    def tell(self, news: bytes) -> None:
        self._hear(news)

    async def lead(self, work: Callable[[], Awaitable[None]]) -> None:
        await work()
        await asyncio.Event().wait()
