"""Stands between slow clients and the application, as a proxy does.

A request gets its turn only when all of it has arrived, and what a client is slow to read waits in
a temporary file.
"""

import io
import select
import socket
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from django.http import HttpResponse

from core.api.responses import ParseError, problem_response
from core.errors import Refusal
from core.files import check_size, not_stored
from core.hosting.turns import aside, turn
from core.limits import MAX_UPLOAD_BYTES

SILENCE_SECONDS = 60
MOST_SLOW_CLIENTS = 200
# Between the limit on a file and this, the application refuses in its own words.
_MOST_BODY_BYTES = 2 * MAX_UPLOAD_BYTES
_IN_MEMORY_BYTES = 2**19
# Small enough to fit whenever a socket says that it takes more.
_PIECE_BYTES = 2**14

Application = Callable[[dict[str, Any], Any], Any]

# The clients that a thread is waiting for, and since when, the longest wait first.
awaited: dict[socket.socket, float] = {}


@contextmanager
def awaiting(client: socket.socket) -> Iterator[None]:
    awaited[client] = time.monotonic()
    try:
        yield
    finally:
        awaited.pop(client, None)


def drop_stalled_clients() -> None:
    """Hang up on those that have been silent too long, or longest if there are too many."""
    waits = list(awaited.copy().items())
    for place, (client, since) in enumerate(reversed(waits)):
        if place >= MOST_SLOW_CLIENTS or time.monotonic() - since > SILENCE_SECONDS:
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)


def buffered(application: Application) -> Application:
    def serve(environ: dict[str, Any], start_response: Any) -> Iterator[bytes]:
        client = environ["gunicorn.socket"]
        # Without it Django gives its response itself, also for a file.
        environ = environ | {"wsgi.file_wrapper": None}
        with SpooledTemporaryFile(_IN_MEMORY_BYTES) as body:
            try:
                _receive(environ, body)
            except Refusal as refusal:
                yield from _refuse(environ, start_response, refusal)
                return
            environ["wsgi.input"] = body
            is_write = environ["REQUEST_METHOD"] == "POST"
            with SpooledTemporaryFile(_IN_MEMORY_BYTES) as made:
                with (
                    turn(is_write=is_write),
                    closing(application(environ, start_response)) as response,
                ):
                    if environ["REQUEST_METHOD"] == "HEAD":
                        return
                    # `made` is read from its present position, and written at its end.
                    unsent = made if response.streaming else io.BytesIO(response.content)
                    for piece in response if response.streaming else ():
                        _append(made, piece)
                        yield from _send(made, client, as_long_as=_takes_more)
                yield from _send(unsent, client, as_long_as=lambda client: True)

    return serve


def _append(file: IO[bytes], piece: bytes) -> None:
    position = file.tell()
    file.seek(0, io.SEEK_END)
    file.write(piece)
    file.seek(position)


def _send(
    file: IO[bytes], client: socket.socket, as_long_as: Callable[[socket.socket], bool]
) -> Iterator[bytes]:
    while as_long_as(client) and (piece := file.read(_PIECE_BYTES)):
        with aside(), awaiting(client):
            yield piece


def _takes_more(client: socket.socket) -> bool:
    poll = select.poll()
    poll.register(client, select.POLLOUT)
    return bool(poll.poll(0))


def _receive(environ: dict[str, Any], body: IO[bytes]) -> None:
    announced, size = int(environ.get("CONTENT_LENGTH") or 0), 0
    # A browser shows no answer until it has sent everything.
    if announced > _MOST_BODY_BYTES and _is_api(environ):
        check_size(announced)
    is_kept = announced <= _MOST_BODY_BYTES
    cut_short = ParseError("The body was cut short. Send it again.")
    while True:
        try:
            with awaiting(environ["gunicorn.socket"]):
                piece = environ["wsgi.input"].read(_PIECE_BYTES)
        except OSError:
            raise cut_short from None
        size += len(piece)
        if not piece or size > max(announced, _MOST_BODY_BYTES):
            break
        try:
            if is_kept:
                body.write(piece)
                body.flush()
        except OSError:
            is_kept = False
            with suppress(OSError):
                body.close()
    if size > _MOST_BODY_BYTES:
        check_size(size)
    if size < announced:
        raise cut_short
    if not is_kept:
        raise not_stored()
    body.seek(0)


def _is_api(environ: dict[str, Any]) -> bool:
    return environ["PATH_INFO"].startswith("/api/")


def _refuse(environ: dict[str, Any], start_response: Any, refusal: Refusal) -> Iterable[bytes]:
    response = (
        problem_response(refusal)
        if _is_api(environ)
        else HttpResponse(refusal.message, "text/plain; charset=utf-8", refusal.status)
    )
    start_response(f"{response.status_code} {response.reason_phrase}", list(response.items()))
    return [response.content]
