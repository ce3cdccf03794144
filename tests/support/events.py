"""Reading events, and a receiver of webhooks on loopback."""

import ssl
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

from accounts.events import publish
from accounts.models import Event


def events_of(actor, prefix=""):
    """Each event's type and data. A test's transaction never commits, so this publishes them."""
    publish(actor.registry)
    own = Event._base_manager.filter(organization=actor.organization_id, type__startswith=prefix)
    return list(own.order_by("pk").values_list("type", "data"))


class Receiver(ThreadingHTTPServer):
    """`answers` are used up in turn, and then it answers 204. Each is a status or a misdeed."""

    def __init__(self, answers, port, certificate):
        super().__init__(("127.0.0.1", port), _Handler)
        self.answers, self.requests, self.accepted = list(answers), [], []
        self.released = threading.Event()
        self.url = f"{'https' if certificate else 'http'}://127.0.0.1:{self.server_port}/in?k=token"
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            self.socket = context.wrap_socket(self.socket, server_side=True)

    def events(self, secret):
        """Those that it accepted, each verified by the specification's own library."""
        return [Webhook(secret).verify(body, headers) for headers, body in self.accepted]


@contextmanager
def receiver(*answers, port=0, certificate=None):
    with Receiver(answers, port, certificate) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.released.set()
            server.shutdown()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.requests.append(self.path)
        answer = self.server.answers.pop(0) if self.server.answers else 204
        if answer == "hang":
            self.server.released.wait()
        elif answer == "drip":
            with suppress(OSError):
                self.wfile.write(b"HTTP/1.1 200 OK\r\nSlow: ")
                while not self.server.released.is_set():
                    self.wfile.write(b"x")
                    time.sleep(0.02)
        elif answer == "babble":
            self.wfile.write(b"Confidential\r\n\r\n")
        elif answer != "close":
            if answer < 300:
                self.server.accepted.append((dict(self.headers), body))
            self.send_response(answer)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

    do_GET = do_POST

    def log_message(self, *arguments):
        pass
