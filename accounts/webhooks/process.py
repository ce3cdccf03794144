"""The courier's own process. In a task, endpoints that hang would use up the workers."""

import fcntl
import os
import subprocess
import sys
from pathlib import Path

from celery import shared_task
from django.conf import settings

from accounts.models import Webhook
from accounts.webhooks.courier import Courier
from core.background import enqueue, has_workers

_IMPORT_ROOT = Path(__file__).resolve().parents[2]


def wake_courier() -> None:
    """Without workers, as in a command, the deliveries are left to a server or to the sweep."""
    if has_workers():
        enqueue(start_courier)


@shared_task(name="accounts.webhooks.start_courier")
def start_courier() -> None:
    """Start one, unless one runs on this data folder: it inherits the lock and holds it."""
    if not _has_webhooks():
        return
    with (settings.DATA_DIR / "courier.lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return
        # It stays in this folder, so that a relative path in a setting names the same file.
        subprocess.Popen(
            [sys.executable, "-P", "-m", "accounts.webhooks", str(os.getpid())],
            env={**os.environ, "PYTHONPATH": os.pathsep.join([str(_IMPORT_ROOT), *sys.path])},
            stdin=subprocess.DEVNULL,
            pass_fds=[lock.fileno()],
        )


def run_courier(parent_pid: int) -> None:
    """Ends with the worker that started it, or with the last webhook."""
    Courier().run_while(lambda: os.getppid() == parent_pid and _has_webhooks())


def _has_webhooks() -> bool:
    return Webhook._base_manager.filter(removed_at=None).exists()
