"""What holds for every test."""

import os
import signal

import pytest
from hypothesis.internal.conjecture import providers

# The matrices here are small, and servers started by tests would fight over the cores with idle threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Hypothesis draws constants from whichever modules are loaded, so a seeded test would depend on those run before it.
providers._get_local_constants = lambda: providers._local_constants

# A job started in the background ignores Ctrl-C, and so would the commands that the tests send it to.
signal.signal(signal.SIGINT, signal.default_int_handler)

# A developer's own server, and its token, are none of the tests' business.
for name in [name for name in os.environ if name.startswith("INTRAWAVE_") and name != "INTRAWAVE_RECORDINGS"]:
    del os.environ[name]


def _fail_if_skipped(report):
    """In CI everything that a test needs must be there, or the test would quietly stop running."""
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("CI", "").lower() in ("true", "1"):
        report.outcome, report.longrepr = "failed", f"No test may be skipped in CI. {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _fail_if_skipped((yield))
