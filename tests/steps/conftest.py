import fcntl
import os

import pytest

from tests.steps.world import World


@pytest.fixture(scope="session")
def world(tmp_path_factory):
    """The small market's folder, made once and shared between workers."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if os.environ.get("PYTEST_XDIST_WORKER") else root
    world = World(root / "world")
    with (root / "world.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (done := world.folder / "done").exists():
            world.folder.mkdir(exist_ok=True)
            world.build()
            done.touch()
    return world
