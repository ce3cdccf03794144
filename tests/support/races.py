from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

from django.db import connections
from django_scopes import scope

from core.errors import Refusal


def race(registry, *calls):
    """Start the calls together, each on its own connection; gives each result or refusal."""
    start = Barrier(len(calls))

    def run(call):
        try:
            connections["default"].ensure_connection()
            start.wait(timeout=30)
            with scope(registry=registry):
                return call()
        except Refusal as refusal:
            return refusal
        finally:
            connections.close_all()

    with ThreadPoolExecutor(len(calls)) as threads:
        return list(threads.map(run, calls))
