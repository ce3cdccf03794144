"""One signed request. `http.client` follows no redirect and takes no proxy from the environment."""

import base64
import hmac
import http.client
import json
import secrets
import socket
import ssl
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from typing import NamedTuple
from urllib.parse import urlsplit

from django.conf import settings

from accounts.models import Event
from accounts.webhooks.addresses import is_public

TIMEOUT_SECONDS = 15
_SECRET_PREFIX = "whsec_"


class Answer(NamedTuple):
    is_success: bool
    text: str


class _Refused(Exception):
    pass


def new_secret() -> str:
    return _SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def send(url: str, secret: str, event: Event) -> Answer:
    at = event.at.isoformat().replace("+00:00", "Z")
    # The feed calls the time `at`, and the specification `timestamp`.
    content = {"id": event.pk, "type": event.type, "at": at, "timestamp": at, "data": event.data}
    body = json.dumps(content, separators=(",", ":")).encode()
    deadline = time.monotonic() + TIMEOUT_SECONDS
    try:
        status = _post(url, body, _headers(secret, str(event.pk), body), deadline)
    except _Refused as refusal:
        return Answer(False, str(refusal))
    except (OSError, ValueError, http.client.HTTPException) as error:
        is_late = time.monotonic() >= deadline or isinstance(error, TimeoutError)
        return Answer(False, f"No answer in {TIMEOUT_SECONDS} seconds" if is_late else _why(error))
    remark = "; redirects are not followed" if 300 <= status < 400 else ""
    return Answer(200 <= status < 300, f"HTTP {status}{remark}")


def _headers(secret: str, id: str, body: bytes) -> dict[str, str]:
    key, timestamp = base64.b64decode(secret.removeprefix(_SECRET_PREFIX)), str(int(time.time()))
    signature = hmac.digest(key, f"{id}.{timestamp}.".encode() + body, "sha256")
    return {
        "Content-Type": "application/json",
        "User-Agent": "Wattledger",
        "Connection": "close",
        "webhook-id": id,
        "webhook-timestamp": timestamp,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }


def _post(url: str, body: bytes, headers: dict[str, str], deadline: float) -> int:
    parts = urlsplit(url)
    host, is_secure = parts.hostname or "", parts.scheme == "https"
    if not (is_secure or settings.WEBHOOKS_PRIVATE):
        raise _Refused("Not sent: this registry no longer allows plain HTTP")
    port = parts.port or (443 if is_secure else 80)
    target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    with (
        _connect(host, port, deadline) as plain,
        _cut_off(plain, deadline),
        closing(http.client.HTTPConnection(host, port)) as client,
    ):
        client.sock = _tls().wrap_socket(plain, server_hostname=host) if is_secure else plain
        client.request("POST", target, body, {"Host": parts.netloc, **headers})
        # The body is never read, so it can neither fill the memory nor reach a page.
        with client.getresponse() as response:
            return response.status


def _connect(host: str, port: int, deadline: float) -> socket.socket:
    """Connects to the very address that was judged, so a second look-up cannot give another."""
    addresses = [
        str(found[4][0]) for found in socket.getaddrinfo(host, port, 0, socket.SOCK_STREAM)
    ]
    if not (settings.WEBHOOKS_PRIVATE or all(map(is_public, addresses))):
        raise _Refused("Not sent: the address is on a private network")
    while True:
        share = max(deadline - time.monotonic(), 0.01) / len(addresses)
        try:
            connected = socket.create_connection((addresses.pop(0), port), share)
        except OSError:
            if not addresses:
                raise
        else:
            connected.settimeout(None)
            return connected


@contextmanager
def _cut_off(connected: socket.socket, deadline: float) -> Iterator[None]:
    """A socket's own time-out begins anew with each byte, so it does not end a dripping answer."""

    def cut() -> None:
        with suppress(OSError):
            twin.shutdown(socket.SHUT_RDWR)

    with connected.dup() as twin:  # TLS takes the original over.
        timer = threading.Timer(deadline - time.monotonic(), cut)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
    # A cut looks like the end of the headers.
    if time.monotonic() >= deadline:
        raise TimeoutError


@cache
def _tls() -> ssl.SSLContext:
    return ssl.create_default_context()


def _why(error: Exception) -> str:
    """In our own words, since an exception may quote what the other side sent."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"The certificate is not valid: {error.verify_message}"[:200]
    causes: dict[type[Exception], str] = {
        ssl.SSLError: "No secure connection could be made",
        socket.gaierror: "The host name was not found",
        ConnectionRefusedError: "The connection was refused",
        ConnectionError: "The connection was closed without an answer",
        OSError: "The host could not be reached",
    }
    return next((text for kind, text in causes.items() if isinstance(error, kind)), "Not HTTP")
