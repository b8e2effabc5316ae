"""Waiting for a library that blocks."""

import asyncio
import concurrent.futures
import threading
from collections.abc import Callable
from typing import TypeVar

_Result = TypeVar("_Result")


async def on_own_thread(work: Callable[[], _Result]) -> _Result:
    """Unlike a pool's thread, this one holds up neither another receiver nor the server's exit."""
    outcome: concurrent.futures.Future[_Result] = concurrent.futures.Future()

    def run() -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)

    threading.Thread(target=run, name="delivery", daemon=True).start()
    return await asyncio.wrap_future(outcome)
