"""What all commands share: --json, exit statuses, and refusals without a traceback."""

import json
import os
import sys
from argparse import ArgumentParser
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from http import HTTPStatus
from typing import Any, NamedTuple

from django.core.management.base import BaseCommand, CommandError
from django.core.serializers.json import DjangoJSONEncoder
from django.db import Error, connection
from django.db.migrations.executor import MigrationExecutor

from core.errors import BadFile, Refusal
from core.hosting.faults import host_fault
from core.progress import Progress, no_progress


class Exit(IntEnum):
    DONE = 0
    REFUSED = 1
    USAGE = 2
    ROWS_REJECTED = 3


class CommandResult(NamedTuple):
    """A command's result: `text` is printed by default, and `data` with --json."""

    text: str
    data: dict[str, Any]
    status: Exit = Exit.DONE


class UsageError(CommandError):
    def __init__(self, message: str) -> None:
        super().__init__(message, returncode=Exit.USAGE)


class WattledgerCommand(BaseCommand):
    """Subclasses implement `run`, and call `super().add_arguments`."""

    requires_system_checks = []
    suppressed_base_arguments = {
        *("--version", "--verbosity", "--settings", "--pythonpath"),
        *("--traceback", "--no-color", "--force-color"),
    }

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--json", action="store_true", help="print one JSON object instead")

    def run(self, **options: Any) -> CommandResult | None:
        """Do the work. None means that the command has written its own output."""
        raise NotImplementedError

    def handle(self, *arguments: Any, **options: Any) -> None:
        stream = self.stdout
        try:
            result = self._run_or_refuse(options)
        except Refusal as refusal:
            result, stream = refused(refusal), self.stderr
        except BrokenPipeError:
            # The output was piped to something like `head`, which has closed the pipe.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return
        if result is None:
            return
        self.print_result(result, options, stream)
        if result.status:
            sys.exit(int(result.status))

    def print_result(
        self, result: CommandResult, options: dict[str, Any], stream: Any = None
    ) -> None:
        """Print a result. A command that keeps running, such as a server, calls this itself."""
        if options["json"]:
            self.stdout.write(json.dumps(result.data, cls=DjangoJSONEncoder))
        else:
            stream = stream or self.stdout
            # Output that Windows sends to a file has a code page, which lacks most names' letters.
            encoding = getattr(stream, "encoding", None) or "utf-8"
            stream.write(result.text.encode(encoding, "backslashreplace").decode(encoding))
        self.stdout.flush()

    def _run_or_refuse(self, options: dict[str, Any]) -> CommandResult | None:
        for name, value in options.items():
            if isinstance(value, str) and any("\ud800" <= letter <= "\udfff" for letter in value):
                raise UsageError(f"The value given for {name} is not UTF-8 text.")
        try:
            return self.run(**options)
        except Error as error:
            raise host_fault(error) or _database_refusal(error) from error
        except OSError as error:
            if fault := host_fault(error):
                raise fault from error
            raise
        except Refusal as refusal:
            # "Try again in a few minutes" is for those who cannot cure it.
            if refusal.status == HTTPStatus.SERVICE_UNAVAILABLE and (fault := host_fault(refusal)):
                raise Refusal(fault.message, code=refusal.code) from refusal
            raise


def refused(refusal: Refusal) -> CommandResult:
    errors = refusal.errors if isinstance(refusal, BadFile) else []
    lines = [*map(str, errors), refusal.message]
    data = {
        "code": refusal.code,
        "message": refusal.message,
        "errors": [error._asdict() for error in errors]
        or [{"line": None, "column": None, "message": refusal.message}],
    }
    return CommandResult("\n".join(lines), data, Exit.REFUSED)


def _database_refusal(error: Error) -> Refusal:
    try:
        require_migrated()
    except Refusal as refusal:
        return refusal
    except Error:
        pass
    return database_unavailable(error)


def database_unavailable(error: Error) -> Refusal:
    return Refusal(
        f"The database failed, and nothing was changed: {' '.join(str(error).split())}. "
        "Check DATABASE_URL and that the server is running.",
        code="database_unavailable",
    )


def require_migrated() -> None:
    executor = MigrationExecutor(connection)
    if executor.migration_plan(executor.loader.graph.leaf_nodes()):
        raise Refusal(
            "The database is not set up for this version. Run `wattledger migrate` first.",
            code="not_migrated",
        )


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Draws on standard error, and only when that is a terminal."""
    if not sys.stderr.isatty():
        yield no_progress
        return
    from rich.console import Console
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=1)
        yield lambda step, done: bar.update(task, description=step, completed=done)
