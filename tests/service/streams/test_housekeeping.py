"""Work on many streams that no request waits for."""

import asyncio
import gc
import warnings

from intrawave_service.streams.housekeeping import _for_each
from tests.service.stores import in_a_loop


@in_a_loop
async def test_a_node_that_stops_leading_leaves_no_work_half_made():
    async def work(name):
        done.append(name)

    done = []
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        task = asyncio.create_task(_for_each(["a", "b"], "working", work))
        await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task])
        del task
        gc.collect()
    assert (done, [warning for warning in warned if "never awaited" in str(warning.message)]) == ([], [])
