"""The manual's receiver, and real processes that deliver to it with Redis and without."""

import re
import sys
from pathlib import Path

import pytest

from tests.support.events import receiver
from tests.support.installation import free_port, new_installation, wait_until
from tests.support.reference_data import ROOT
from tests.support.services import needs_redis, start_redis

pytestmark = pytest.mark.processes

PREPARE = """
from django.utils import timezone
from accounts.operations.webhooks import add_webhook
from tests.support.world import World

world = World()
for url in {urls}:
    print(add_webhook(actor=world.holder, now=timezone.now(), url=url).secret)
world.report(world.unit(), "2024-01", 10)
"""


def couriers(installation):
    def is_one(process):
        try:
            held = [link.resolve() for link in (process / "fd").iterdir()]
        except OSError:
            return False
        return installation.folder / "courier.lock" in held

    return list(filter(is_one, Path("/proc").glob("[0-9]*")))


@pytest.mark.parametrize("runner", ["serve", pytest.param("celery", marks=needs_redis)])
def test_a_receiver_that_was_down_gets_its_event_while_others_hang(tmp_path, runner):
    port = free_port()
    (program,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.S)
    with (
        new_installation(tmp_path / "data", migrated=True) as installation,
        receiver(*["hang"] * 9) as hanging,
    ):
        installation.env["WATTLEDGER_WEBHOOKS_PRIVATE"] = "true"
        if runner == "celery":
            start_redis(installation, redis_port := free_port())
            installation.env["REDIS_URL"] = f"redis://127.0.0.1:{redis_port}"
        urls = [f"http://127.0.0.1:{port}/", *(f"{hanging.url}{n}" for n in range(9))]
        secret = installation.run("shell", "-v0", "-c", PREPARE.format(urls=urls)).stdout.split()[0]
        if runner == "celery":
            worker = ["-m", "celery", "--app", "registry", "worker", "--concurrency", "1"]
            server = installation.spawn([sys.executable, *worker])
        else:
            serve = [ROOT / "manage.py", "serve", "--bind", f"127.0.0.1:{free_port()}"]
            server = installation.spawn(["env", "-C", tmp_path, sys.executable, *serve])
        wait_until(lambda: len(hanging.requests) >= 9)

        installation.env["WEBHOOK_SECRET"] = secret
        installation.spawn([sys.executable, "-u", "-c", program.replace("9000", str(port))])
        wait_until(lambda: "reports.posted {'count': 1}" in installation.log.read_text())
        (courier,) = couriers(installation)
        # Otherwise a relative path in a setting would name another file.
        assert (courier / "cwd").samefile(f"/proc/{server.pid}/cwd")
        server.terminate()
        wait_until(lambda: not couriers(installation))
        assert "Traceback" not in installation.log.read_text()
