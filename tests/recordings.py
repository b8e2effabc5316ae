"""Real recordings for the tests."""

import functools
import os
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(os.environ.get("INTRAWAVE_RECORDINGS", Path(__file__).resolve().parents[2] / "shared" / "data"))


def recording(name):
    """The path of a public recording such as `mitdb/207.hea`. Skips the test where it is absent."""
    path = FOLDER / name
    if not path.exists():
        pytest.skip(f"needs the recording {name}; set INTRAWAVE_RECORDINGS to the folder that has it")
    return path


@functools.cache
def toy_ecg():
    """The five minutes of real ECG that SleepECG ships: samples in mV, and their rate."""
    import sleepecg

    samples, fs = sleepecg.get_toy_ecg()
    samples = np.array(samples, dtype=float)
    samples.flags.writeable = False
    return samples, fs
