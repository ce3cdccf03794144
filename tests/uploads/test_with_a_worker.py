"""A large file, with a real broker that is down when the file arrives."""

import shutil
import subprocess

import pytest

from tests.support.installation import free_port, wait_for_port, wait_until
from tests.uploads.test_queue import LARGE

pytestmark = [
    pytest.mark.processes,
    pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is not on the PATH"),
]

SEND = """
import sys
from django.core.files.uploadedfile import SimpleUploadedFile
from generation.models import Upload
from tests.support.world import World

world = World(adjustment_limit_days=None)
with world.scope():
    world.unit("A")
    file = SimpleUploadedFile("large.csv", sys.stdin.buffer.read())
    url = world.url("generation:load")
    world.client(world.qre).post(url, {"file": file}, SERVER_NAME="localhost")
    print(Upload.objects.get().state)
"""


@pytest.fixture
def clock():
    """The other processes live in the present."""


def test_a_worker_loads_the_file_once_the_broker_is_back(installation, tmp_path):
    port = free_port()
    installation.env["REDIS_URL"] = f"redis://127.0.0.1:{port}/0"
    installation.run("migrate")
    assert installation.run("shell", "-v0", "-c", SEND, stdin=LARGE.decode()).stdout == "queued\n"

    command = ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as redis:
        try:
            wait_for_port(port)
            installation.start("-A", "registry.celery", "worker", "-c1", module="celery")
            installation.start("-A", "registry.celery", "call", "core.tasks.sweep", module="celery")
            wait_until(lambda: any((installation.folder / "mail").glob("*")))
        finally:
            redis.terminate()
    assert "2025-01-31,1000000," in installation.run("export_table", "generation").stdout
