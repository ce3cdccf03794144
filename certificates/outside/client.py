"""Asking a registry's public routes, with a limit on the size and the time of every answer."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from http.client import HTTPException
from threading import Thread
from typing import Any, NamedTuple
from urllib.parse import urlsplit
from urllib.request import HTTPErrorProcessor, Request, build_opener

from certificates.rules.untrusted import base64_list, printable, read_object
from core.errors import Refusal

SMALL_ANSWER_BYTES = 64 * 1024
LARGE_ANSWER_BYTES = 8 * 1024 * 1024
_LONGEST_WAIT_SECONDS = 60
_TRIES = 3
_SINGLES_AT_ONCE = 100
_GIVE_THE_ADDRESS = "Give the log's address, such as https://HOST/api/v1/public/REGISTRY/log/."


class BadAnswer(Refusal):
    code = "bad_answer"


class Missing(BadAnswer):
    """The answer was 404."""


class _Answer(NamedTuple):
    status: int
    headers: Any
    body: bytes


class _EveryStatus(HTTPErrorProcessor):
    """Hands each answer on as it is, so that no redirect is followed."""

    def http_response(self, request: Request, response: Any) -> Any:
        return response

    https_response = http_response


class LogClient:
    def __init__(self, url: str, seconds: float, waiting: Callable[[int], None]) -> None:
        """`waiting` is told of each pause for the rate limit."""
        try:
            parts = urlsplit(url := url.strip())
            is_fit = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_fit = False
        if not is_fit or parts.query or parts.fragment:
            raise Refusal(_GIVE_THE_ADDRESS, code="bad_url")
        self._url, self._seconds, self._waiting = url.rstrip("/") + "/", seconds, waiting
        self._opener = build_opener(_EveryStatus)
        self._has_pages = True

    def description(self) -> dict[str, Any]:
        answer = self._get("")
        if answer.lstrip().startswith(b"<"):
            raise BadAnswer(f"{self._url} is a web page. {_GIVE_THE_ADDRESS}")
        return read_object(answer, f"The answer of {self._url}")

    def checkpoint(self) -> str:
        return self._get("checkpoint/").decode(errors="replace")

    def consistency(self, earlier: int, later: int) -> list[bytes]:
        what = "The consistency proof"
        answer = self._get(f"consistency/?from={earlier}&to={later}")
        return base64_list(read_object(answer, what), "proof", what)

    def records(self, start: int, end: int) -> list[bytes]:
        """At least one of the records from `start` and before `end`."""
        if not self._has_pages:
            return self._singly(start, end)
        try:
            answer = self._get(f"records/?start={start}", LARGE_ANSWER_BYTES)
        except Missing:  # A copy of a log in plain files has no such route.
            self._has_pages = False
            return self._singly(start, end)
        what = f"The page of records from {start}"
        if not (records := base64_list(read_object(answer, what), "records", what)):
            raise BadAnswer(
                f"The checkpoint counts {end:,} records, but record {start} is missing: the "
                "registry has dropped or withheld it."
            )
        return records[: end - start]

    def _singly(self, start: int, end: int) -> list[bytes]:
        records: list[bytes] = []
        for index in range(start, min(end, start + _SINGLES_AT_ONCE)):
            records.append(self._get(f"records/{index}/", LARGE_ANSWER_BYTES))
            if sum(map(len, records)) > LARGE_ANSWER_BYTES:
                break
        return records

    def _get(self, path: str, limit: int = SMALL_ANSWER_BYTES) -> bytes:
        url = self._url + path
        answer = self._ask(url, limit)
        for _ in range(_TRIES - 1):
            wait = answer.headers.get("Retry-After", "")
            if answer.status != 429 or not (wait.isdecimal() and len(wait) < 9):
                break
            if int(wait) > _LONGEST_WAIT_SECONDS:
                break
            self._waiting(int(wait))
            time.sleep(int(wait))
            answer = self._ask(url, limit)
        if 300 <= answer.status < 400:
            raise BadAnswer(
                f"{url} redirects to {printable(answer.headers.get('Location', 'nowhere'))}, and "
                "the audit follows no redirect. If the registry has moved, give its new address."
            )
        if answer.status == 404:
            raise Missing(f"{url} is missing (404). Check the address.")
        if answer.status != 200:
            meaning = " (too many requests)" if answer.status == 429 else ""
            raise BadAnswer(f"{url} answers with status {answer.status}{meaning}. Try again later.")
        if len(answer.body) > limit:
            raise BadAnswer(f"The answer of {url} is too large: the limit is {limit:,} bytes.")
        return answer.body

    def _ask(self, url: str, limit: int) -> _Answer:
        """In a thread, since a socket's timeout never ends an answer that comes byte by byte."""
        result: Future[_Answer] = Future()

        def ask() -> None:
            try:
                request = Request(url, headers={"User-Agent": "wattledger-audit"})
                with self._opener.open(request, timeout=self._seconds) as response:
                    body = response.read(limit + 1) if response.status == 200 else b""
                    result.set_result(_Answer(response.status, response.headers, body))
            except Exception as error:
                result.set_exception(error)

        Thread(target=ask, daemon=True).start()
        try:
            return result.result(self._seconds)
        except TimeoutError:
            raise BadAnswer(
                f"{url} did not finish its answer within {self._seconds:g} seconds. On a slow "
                "line, give a longer --timeout."
            ) from None
        except (OSError, HTTPException, ValueError) as error:
            cause = printable(str(getattr(error, "reason", None) or repr(error)))
            raise BadAnswer(f"{url} cannot be read: {cause}.") from None
