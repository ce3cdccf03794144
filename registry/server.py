"""The web server behind `serve` and `demo`: gunicorn, and without a broker a task process."""

import logging
import os
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from django.conf import settings
from django.db import connections
from gunicorn.app.base import BaseApplication
from gunicorn.workers.gthread import ThreadWorker

from core.background import open_task_channel, run_tasks_in_threads, start_next_task
from core.hosting.listening import Address, listen_on
from core.hosting.logs import JsonFormatter
from registry import buffering
from registry.celery import app as celery

logger = logging.getLogger(__name__)


def open_listener(address: Address) -> socket.socket:
    """Open the port early, so that a busy one gives a clear error, and default SITE_URL to it."""
    listener = listen_on(address)
    if not settings.PUBLIC_URL:
        host = "127.0.0.1" if address.host in ("0.0.0.0", "::") else address.host
        settings.SITE_URL = f"http://{Address(host, listener.getsockname()[1])}"
    return listener


def serve(listener: socket.socket, workers: int = 1) -> None:
    connections.close_all()
    if not settings.REDIS_URL:
        _Worker.task_inbox = open_task_channel()
    _Gunicorn(
        bind=f"fd://{listener.detach()}",
        workers=workers + (not settings.REDIS_URL),
        worker_class=_Worker,
        # Most of these threads only wait. `core.hosting.turns` limits how many work.
        threads=2 * buffering.MOST_SLOW_CLIENTS,
        worker_connections=3 * buffering.MOST_SLOW_CLIENTS,
        timeout=120,
        graceful_timeout=10,
        loglevel="warning",
        control_socket_disable=True,
        on_starting=_log_as_json,
        pre_fork=_choose_the_task_process,
    ).run()


class _Gunicorn(BaseApplication):
    def __init__(self, **options: Any) -> None:
        self._options = options
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._options.items():
            if name in self.cfg.settings:  # Older releases have no control socket.
                self.cfg.set(name, value)

    def load(self) -> Any:
        from registry.wsgi import application

        return buffering.buffered(application)


def _log_as_json(arbiter: Any) -> None:
    for handler in arbiter.log.error_log.handlers:
        handler.setFormatter(JsonFormatter())


class _Worker(ThreadWorker):
    """A web process, or the task process, which gunicorn then watches and replaces likewise."""

    task_inbox: socket.socket | None = None
    runs_tasks = False

    def run(self) -> None:
        if self.task_inbox and self.runs_tasks:
            self._run_tasks(self.task_inbox)
        else:
            # By default a page would wait 5 ms for a computing thread after each of its queries.
            sys.setswitchinterval(0.0005)
            super().run()

    def notify(self) -> None:
        super().notify()
        buffering.drop_stalled_clients()

    def handle(self, conn: Any) -> Any:
        with buffering.awaiting(conn.sock):
            keep_open = super().handle(conn)
        if keep_open is False:
            _linger(conn.sock)
        return keep_open

    def handle_request(self, req: Any, conn: Any) -> Any:
        buffering.awaited.pop(conn.sock, None)  # The headers have arrived.
        return super().handle_request(req, conn)

    def _run_tasks(self, inbox: socket.socket) -> None:
        run_tasks_in_threads()
        celery.loader.import_default_modules()
        for name, entry in settings.CELERY_BEAT_SCHEDULE.items():
            # The sweep starts at once. The daily jobs wait one interval, as under beat, so that
            # starting the server briefly during a data import does not issue certificates.
            threading.Thread(target=_repeat, args=[entry, name == "sweep"], daemon=True).start()
        while self.alive and self.ppid == os.getppid():
            self.notify()
            start_next_task(inbox)


def _choose_the_task_process(arbiter: Any, worker: _Worker) -> None:
    # After SIGHUP gunicorn starts a whole new set, and only then stops the oldest.
    newest_first = sorted(arbiter.WORKERS.values(), key=lambda other: -other.age)
    staying = newest_first[: arbiter.num_workers - 1]
    worker.runs_tasks = not any(other.runs_tasks for other in staying)


def _linger(client: socket.socket) -> None:
    """Wait for the client to hang up. gunicorn would, in the one thread that accepts everybody."""
    with suppress(OSError), buffering.awaiting(client):
        client.shutdown(socket.SHUT_WR)
        client.settimeout(2)
        with suppress(TimeoutError):
            while client.recv(2**16):
                pass
        client.shutdown(socket.SHUT_RD)


def _repeat(entry: dict[str, Any], at_once: bool) -> None:
    """Run a task periodically, in place of Celery beat."""
    time.sleep(0 if at_once else entry["schedule"])
    while True:
        try:
            celery.tasks[entry["task"]]()
        except Exception:
            logger.exception("%s failed and will be tried again", entry["task"])
        finally:
            connections.close_all()
        time.sleep(entry["schedule"])
