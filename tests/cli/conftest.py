import signal

import pytest


@pytest.fixture
def ctrl_c_is_heard():
    """A background job ignores SIGINT, and so would its children. With a handler here, both hear it."""
    found = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, found)
