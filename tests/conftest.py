import os
import signal
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A shell ignores Ctrl-C in its background jobs, and the processes that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
pytest.register_assert_rewrite("support")
pytest_plugins = ["recording_support"]
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def short_folder():
    """Unix sockets need shorter names than `tmp_path` has."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@pytest.fixture(autouse=True, scope="session")
def own_state_folder(tmp_path_factory):
    """No service of a test may find, or leave, a user's shift."""
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))
