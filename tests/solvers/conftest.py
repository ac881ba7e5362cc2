import signal

import pytest


@pytest.fixture(autouse=True)
def ctrl_c_interrupts():
    """A shell makes its background jobs ignore the signal."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
