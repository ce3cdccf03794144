from argparse import ArgumentParser
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings

from core.commands import CommandResult, UsageError, WattledgerCommand, require_migrated
from core.commands.arguments import address_argument
from core.errors import Refusal
from registry import server
from registry.demo.building import has_sample_data


class Command(WattledgerCommand):
    help = "Serve the pages and the API. Without REDIS_URL, also run tasks and the schedule."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "--bind", type=address_argument, default="127.0.0.1:8000", metavar="HOST:PORT"
        )
        parser.add_argument("--workers", type=int, default=1, help="web processes")

    def run(self, **options: Any) -> None:
        if options["workers"] < 1:
            raise UsageError("--workers must be at least 1.")
        require_migrated()
        _keep_the_demo_private(options["bind"].host)
        listener = server.open_listener(options["bind"])
        text = f"Wattledger is at {settings.SITE_URL}/. Ctrl-C stops it."
        self.print_result(CommandResult(text, {"url": settings.SITE_URL}), options)
        server.serve(listener, options["workers"])


def _keep_the_demo_private(bound_host: str) -> None:
    """Checks the bind address too, because a client can send any Host header."""
    hosts = {bound_host, urlsplit(settings.SITE_URL).hostname}
    if not hosts <= {"localhost", "127.0.0.1", "::1"} and has_sample_data():
        raise Refusal(
            "This installation holds the demo, whose passwords are public, so it is served on "
            "this machine only. Unset WATTLEDGER_URL and bind to 127.0.0.1, or give a real "
            "registry a data folder and a database of its own.",
            code="demo_is_private",
        )
