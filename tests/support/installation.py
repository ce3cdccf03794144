"""A whole installation with its own data folder and database, run by real processes."""

import atexit
import functools
import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import psycopg2

from tests.support.reference_data import ROOT

DATABASE_URL = os.environ.get("DATABASE_URL", "")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still not true after {seconds} s: {condition}"
        time.sleep(0.1)
    return result


def wait_for_port(port):
    def answers():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    wait_until(answers)


def _on_server(statement):
    parts = urlsplit(DATABASE_URL)
    with closing(psycopg2.connect(f"postgres://{parts.netloc}/postgres?{parts.query}")) as server:
        server.autocommit = True
        server.cursor().execute(statement)


class Installation:
    def __init__(self, folder, database_url):
        self.folder = folder
        self.database = urlsplit(database_url).path[1:]
        self.log = folder.parent / f"{folder.name}.log"
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("DJANGO_", "WATTLEDGER_", "ANYMAIL"))
        }
        self.env = {**inherited, "WATTLEDGER_DATA_DIR": str(folder), "DATABASE_URL": database_url}
        self._processes = []

    def run(self, *arguments, status=0, stdin=None):
        """Run a command to its end, and check its exit status unless `status` is None."""
        done = subprocess.run(
            [sys.executable, ROOT / "manage.py", *map(str, arguments)],
            env=self.env,
            input=stdin,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert status in (None, done.returncode), (done.returncode, done.stdout, done.stderr)
        return done

    def json(self, *arguments, **options):
        return json.loads(self.run(*arguments, "--json", **options).stdout)

    def start(self, *arguments):
        """Start a command, which is killed when the test ends."""
        return self.spawn([sys.executable, ROOT / "manage.py", *arguments])

    def spawn(self, command):
        """Start any program with the installation's settings. It writes to `self.log`."""
        with self.log.open("ab") as log:
            process = subprocess.Popen(
                [*map(str, command)],
                env=self.env,
                cwd=ROOT,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._processes.append(process)
        return process

    def kill(self, process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, 9)
        process.wait()
        self._processes.remove(process)

    def kill_all(self):
        for process in list(self._processes):
            self.kill(process)


@contextmanager
def new_installation(folder, *, sqlite=False, migrated=False):
    """It is empty, and on PostgreSQL when the suite is, unless `sqlite` is set."""
    name, url = f"wattledger_{secrets.token_hex(6)}", ""
    if DATABASE_URL.startswith("postgres") and not sqlite:
        template = f" TEMPLATE {_template(sqlite=False).database}" if migrated else ""
        _on_server(f"CREATE DATABASE {name}{template}")
        parts = urlsplit(DATABASE_URL)
        url = f"postgres://{parts.netloc}/{name}?{parts.query}".rstrip("?")
    elif migrated:
        folder.mkdir()
        shutil.copy(_template(sqlite=True).folder / "wattledger.sqlite3", folder)
    installation = Installation(folder, url)
    try:
        yield installation
    finally:
        installation.kill_all()
        if url:
            _on_server(f"DROP DATABASE {name} WITH (FORCE)")


@functools.cache
def _template(*, sqlite):
    """Migrating takes far longer than copying, so it is done once for each database."""
    stack = ExitStack()
    atexit.register(stack.close)
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "data"
    template = stack.enter_context(new_installation(folder, sqlite=sqlite))
    template.run("migrate")
    return template
