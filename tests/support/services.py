"""Real servers on free loopback ports, which a test may stop and start again."""

import email
import email.policy
import shutil

import pytest
from aiosmtpd.controller import Controller

from tests.support.installation import free_port, wait_for_port

needs_redis = pytest.mark.skipif(
    not shutil.which("redis-server"), reason="redis-server is not on the PATH"
)


def start_redis(installation, port, command=("redis-server", "--save", "")):
    place = ["--bind", "127.0.0.1", "--port", port, "--dir", installation.folder.parent]
    process = installation.spawn([*command, *place, "--loglevel", "warning"])
    wait_for_port(port)
    return process


class MailServer:
    """Keeps what it is sent. `refusals` maps an address to the SMTP reply that it gets."""

    def __init__(self):
        self.port = free_port()
        self.url = f"smtp://127.0.0.1:{self.port}"
        self.messages = []
        self.refusals = {}
        self._controller = None

    def start(self):
        if not self._controller:
            self._controller = Controller(self, "127.0.0.1", self.port, ready_timeout=60)
            self._controller.start()

    def stop(self):
        if self._controller:
            self._controller.stop()
            self._controller = None

    def subjects(self, address):
        return [message["Subject"] for message in self.messages if message["To"] == address]

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refusals:
            return self.refusals[address]
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(
            email.message_from_bytes(envelope.content, policy=email.policy.default)
        )
        return "250 OK"
