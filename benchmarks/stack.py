"""Real servers on loopback, in front of the benchmark's database."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from django.conf import settings
from django.db import connection

from tests.support.installation import Installation, free_port, wait_for_port
from tests.support.services import start_redis


@contextmanager
def production_stack(workers: int = 2) -> Iterator[tuple[str, Path]]:
    """Redis, two web processes and the workers. Gives the site's address and their common log.

    With no workers it is `wattledger serve` alone, with one web process and without Redis.
    """
    server = urlsplit(os.environ["DATABASE_URL"])
    database = f"postgres://{server.netloc}/{connection.settings_dict['NAME']}?{server.query}"
    stack = Installation(settings.DATA_DIR / "stack", database.rstrip("?"))
    stack.log.unlink(missing_ok=True)
    redis_port, web_port = free_port(), free_port()
    # Verifying the ledger afterwards reads the files that these servers stored.
    stack.env["WATTLEDGER_DATA_DIR"] = str(settings.DATA_DIR)
    stack.env["WATTLEDGER_SECRET_KEY"] = settings.SECRET_KEY
    try:
        if workers:
            stack.env["REDIS_URL"] = f"redis://127.0.0.1:{redis_port}/0"
            start_redis(stack, redis_port)
        for name in ("first", "second")[:workers]:
            stack.spawn(
                [sys.executable, "-m", "celery", "-A", "registry", "worker", "-c1", "-n", name]
            )
        stack.start("serve", "--bind", f"127.0.0.1:{web_port}", "--workers", 2 if workers else 1)
        wait_for_port(web_port)
        yield f"http://127.0.0.1:{web_port}", stack.log
    finally:
        stack.kill_all()
