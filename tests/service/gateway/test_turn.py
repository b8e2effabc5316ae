"""Gateways that work one after another."""

import asyncio

import pytest

from intrawave_service.gateway import turn


@pytest.mark.parametrize(("longest", "order"), [(3600, "aaabbb"), (-1, "ababab")])
def test_a_turn_is_kept_until_it_has_lasted_too_long(monkeypatch, longest, order):
    monkeypatch.setattr(turn, "_LONGEST", longest)
    steps, queue = [], asyncio.Lock()

    async def work(name):
        await (own := turn.Turn(queue)).begin()
        for _ in range(3):
            steps.append(name)
            await own.breathe()
        own.end()

    async def both():
        await asyncio.gather(work("a"), work("b"))

    asyncio.run(both())
    assert ("".join(steps), queue.locked()) == (order, False)
