"""No stream should wait for a kernel."""

import subprocess
import sys
from pathlib import Path

# In a process of its own, where no other test has loaded any.
SCRIPT = """
import gc, numba, numpy as np, intrawave
from intrawave_service import compiling
from intrawave_service.counters import Counters
from intrawave_service.protocol.inputs import End, Samples
from intrawave_service.state.episodes import Episodes
from intrawave_service.state.stream import StreamState
from tests.service.feeder import OPTIONS, feeder

def loaded():
    kernels = [one for one in gc.get_objects() if isinstance(one, numba.core.dispatcher.Dispatcher)]
    called_from_python = [one for one in kernels if not one.targetoptions.get("no_cpython_wrapper")]
    return {(one.py_func.__name__, signature) for one in called_from_python for signature in one.signatures}

compiling._use_the_streams_kernels()
warm = loaded()
assert warm
wave = np.sin(np.arange(70_000) / 9)
buried = np.c_[wave, wave**3, np.random.default_rng(0).normal(size=len(wave))]
for rows in (feeder(), buried):
    monitor = intrawave.Monitor(**OPTIONS)
    monitor.push(rows[:-3000])
    monitor.accept_shape("lagging"), monitor.accept_baseline(), monitor.relearn_baseline(), monitor.baselines
    monitor = intrawave.Monitor.restore(monitor.snapshot())
    monitor.push(rows[-3000:]), monitor.skip(10**6), monitor.flush()
for profile in ("auto", "ecg", "pulse"):
    for options, samples in ((dict(fs=125), wave), (dict(fs=125, channels=["one"]), wave[:, None]), (OPTIONS, buried)):
        state = StreamState.create("bed", options | {"profile": profile}, Episodes(), Counters())
        state.apply(Samples(0, samples[:9000])), state.apply(Samples(9500, samples[:9000])), state.apply(End())
        state.snapshot()
print(sorted(name for name, _ in loaded() - warm))
"""


def test_a_stream_of_any_kind_needs_no_kernel_beyond_those_compiled_at_the_start():
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=root, text=True).strip() == "[]"
