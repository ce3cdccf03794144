import io
import json
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from django.core.management import get_commands, load_command_class
from django.db import connections


class Run(NamedTuple):
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        return json.loads(self.stdout)


def run_command(name, *arguments):
    """Run a command as the console script would, but in this process and transaction."""
    stdout = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True)
    stderr, status = io.StringIO(), 0
    close_all, connections.close_all = connections.close_all, lambda: None
    try:
        with redirect_stdout(stdout), redirect_stderr(stderr):
            command = load_command_class(get_commands()[name], name)
            command.run_from_argv(["wattledger", name, *map(str, arguments)])
    except SystemExit as exit_:
        status = exit_.code
    finally:
        connections.close_all = close_all
    return Run(status, stdout.buffer.getvalue().decode(), stderr.getvalue())
