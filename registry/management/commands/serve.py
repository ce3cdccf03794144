from argparse import ArgumentParser
from typing import Any

from django.conf import settings

from core.commands import Answer, UsageError, WattledgerCommand, address_argument, require_migrated
from registry import server


class Command(WattledgerCommand):
    help = "Serve the pages and the API. Without REDIS_URL, also run tasks and the schedule."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "--bind", type=address_argument, default="127.0.0.1:8000", metavar="HOST:PORT"
        )
        parser.add_argument("--workers", type=int, default=1, help="processes, of 8 threads each")

    def answer(self, **options: Any) -> None:
        if options["workers"] < 1:
            raise UsageError("--workers must be at least 1.")
        require_migrated()
        listener = server.claim(options["bind"])
        text = f"Wattledger is at {settings.SITE_URL}/. Ctrl-C stops it."
        self.tell(Answer(text, {"url": settings.SITE_URL}), options)
        server.serve(listener, options["workers"])
