"""Starting a Celery task, whichever way the installation runs."""

import logging
import select
import socket
from concurrent.futures import ThreadPoolExecutor
from typing import Any, cast

from celery import Task, current_app
from django.conf import settings
from django.db import connections, transaction
from kombu.utils import json

from core.hosting.outages import REDIS_OUTAGE

logger = logging.getLogger(__name__)

_threads: ThreadPoolExecutor | None = None
_channel: socket.socket | None = None
_LONGEST_MESSAGE = 2**18


def run_tasks_in_threads() -> None:
    """Called by a server that has no broker, so that no request waits for a task."""
    global _threads
    _threads = ThreadPoolExecutor(max_workers=3, thread_name_prefix="task")


def open_task_channel() -> socket.socket:
    """Have this process, and those forked from it, send their tasks to the socket returned."""
    global _channel
    _channel, inbox = socket.socketpair(type=socket.SOCK_DGRAM)
    _channel.setblocking(False)
    return inbox


def start_next_task(inbox: socket.socket) -> None:
    """Start the next task that is sent through the channel, if one comes within a second."""
    if select.select([inbox], [], [], 1)[0]:
        name, arguments = json.loads(inbox.recv(_LONGEST_MESSAGE))
        _dispatch(current_app.tasks[name], arguments)


def has_workers() -> bool:
    """Whether a task runs anywhere but in the thread that starts it."""
    return bool(settings.REDIS_URL or _threads or _channel)


def enqueue(task: Task, *arguments: Any) -> None:
    """Start `task` once the transaction commits.

    This never fails its caller. Whatever a task is to do must already be recorded in the
    database, where a sweep finds it if this message is lost.
    """
    transaction.on_commit(lambda: _dispatch(task, arguments))


def queue_depth() -> int | None:
    """How many tasks wait for a worker, or None if the broker does not answer."""
    if not settings.REDIS_URL:
        return 0
    from redis import Redis, RedisError  # Only here, so that commands start sooner.

    try:
        with Redis.from_url(settings.REDIS_URL, **settings.REDIS_WAITS) as redis:
            return cast(int, redis.llen(settings.CELERY_TASK_DEFAULT_QUEUE))
    except RedisError:
        return None


def _dispatch(task: Task, arguments: tuple[Any, ...]) -> None:
    try:
        if settings.REDIS_URL:
            _publish(task, arguments)
        elif _threads:
            _threads.submit(_run_in_thread, task, arguments)
        elif _channel:
            _channel.send(json.dumps([task.name, arguments]).encode())
        else:
            task(*arguments)
    except Exception as error:
        logger.warning("%s is left to the next sweep: %s", task.name, error)


def _publish(task: Task, arguments: tuple[Any, ...]) -> None:
    if REDIS_OUTAGE.is_recent:
        return
    try:
        task.apply_async(arguments, retry=False)
    except Exception:
        REDIS_OUTAGE.note()
        raise


def _run_in_thread(task: Task, arguments: tuple[Any, ...]) -> None:
    try:
        task(*arguments)
    except Exception:
        logger.exception("%s is left to the next sweep", task.name)
    finally:
        connections.close_all()
