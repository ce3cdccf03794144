"""docker-compose.yml, run as plain processes: its commands, settings and health checks.

Only the addresses differ. PostgreSQL is the suite's own server, with a database for the purpose.
"""

import re
import subprocess
import sys
from pathlib import Path

import yaml

from tests.support.installation import free_port
from tests.support.reference_data import ROOT
from tests.support.services import start_redis

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def interpolate(text, dot_env):
    """Compose's ${NAME:-default}, ${NAME:?message} and $$."""

    def value(match):
        if match[0] == "$$":
            return "$"
        name, operator, rest = match.groups()
        assert operator == "-" or dot_env.get(name), f"{name}: {rest}"
        return dot_env.get(name) or rest

    return re.sub(r"\$\$|\$\{(\w+):([-?])([^}]*)\}", value, text)


class Compose:
    def __init__(self, installation, dot_env):
        self.installation, self._dot_env = installation, dot_env
        self.ports = {"8000": free_port(), "2222": free_port(), "6379": free_port()}
        self.processes = {}
        settings = {
            name: self._local(value) for name, value in SERVICES["web"]["environment"].items()
        }
        settings["DATABASE_URL"] = installation.env["DATABASE_URL"]
        path = f"{Path(sys.executable).parent}:{installation.env['PATH']}"
        installation.env |= {**settings, "PATH": path}

    def run(self, service):
        self.installation.run(*self._command(service)[1:])

    def up(self, *services):
        """Start those that are not running."""
        for service in services:
            if service in self.processes:
                continue
            program, *arguments = command = self._command(service)
            if service == "redis":
                process = start_redis(self.installation, self.ports["6379"], command)
            elif program == "wattledger":
                process = self.installation.start(*arguments)
            else:
                process = self.installation.spawn(command)
            self.processes[service] = process

    def restart_if_ended(self, service):
        """What `restart: unless-stopped` does."""
        if self.processes[service].poll() is not None:
            self.kill(service)
            self.up(service)

    def kill(self, service):
        self.installation.kill(self.processes.pop(service))

    def is_healthy(self, service):
        kind, *command = map(self._local, SERVICES[service]["healthcheck"]["test"])
        if service == "redis":
            command[1:1] = ["-p", str(self.ports["6379"])]
        check = subprocess.run(
            ["sh", "-c", *command] if kind == "CMD-SHELL" else command,
            env=self.installation.env,
            cwd=ROOT,
            capture_output=True,
        )
        return check.returncode == 0

    def _command(self, service):
        return [self._local(word) for word in SERVICES[service]["command"]]

    def _local(self, text):
        text = text.replace("0.0.0.0", "127.0.0.1").replace("//redis:", "//127.0.0.1:")
        text = re.sub("|".join(self.ports), lambda match: str(self.ports[match[0]]), text)
        return interpolate(text, self._dot_env)
