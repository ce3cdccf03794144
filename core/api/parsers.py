"""A request's body as plain values, within the stated limits. No number becomes a float."""

import hashlib
import io
import json
from collections.abc import Collection
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NoReturn

from django.core.exceptions import RequestDataTooBig, SuspiciousOperation
from django.http import HttpRequest, QueryDict
from django.http.multipartparser import MultiPartParser, MultiPartParserError

from core.api.responses import JSON, ParseError
from core.crowding import json_excess
from core.errors import Refusal
from core.files import TooLarge, check_size
from core.limits import MAX_NESTING, MAX_ROWS, MAX_UPLOAD_BYTES
from core.web.spooling import SpoolingHandler

FORM, MULTIPART = "application/x-www-form-urlencoded", "multipart/form-data"
MAX_JSON_BYTES = 10 * 2**20
# The largest allowed file, plus room for the other form fields.
_MAX_BODY_BYTES = MAX_UPLOAD_BYTES + 2**16
_FILE_FIELD = "file"
# Django decodes a part that has no file name as text. Latin-1 can be encoded back losslessly.
_LOSSLESS_ENCODING = "latin-1"


class UnsupportedMediaType(Refusal):
    code = "unsupported_media_type"
    status = 415


@dataclass(frozen=True)
class SentFile:
    name: str
    data: bytes = field(repr=False)


@dataclass(frozen=True)
class Body:
    media_type: str
    values: dict[str, Any]
    # A JSON body as it was sent.
    raw: bytes = field(default=b"", repr=False)

    def fingerprint(self) -> str:
        """Equal for equal content, whatever the spacing, order, boundary or file name."""
        text = json.dumps(self.values, sort_keys=True, default=_by_content)
        return hashlib.sha256(text.encode()).hexdigest()


def query_values(query: QueryDict) -> dict[str, Any]:
    """Drops empty values, which is how forms send a blank field. Refuses conflicting repeats."""
    for name, values in query.lists():
        if len(set(values)) > 1:
            raise ParseError(f"Give “{name[:60]}” only once.", code="invalid_parameter")
    return {name: value for name, value in query.dict().items() if value != ""}


def read_body(request: HttpRequest, accepted: Collection[str], *, json_is_file: bool) -> Body:
    """Merges the query string with the body, so that `?dry_run=1` on a POST is not ignored."""
    raw, values = _read_bytes(request), query_values(request.GET)
    media_type = request.content_type or JSON
    # `curl -d` labels every body as a form by default, even JSON.
    if media_type.endswith("+json") or (media_type == FORM and raw.lstrip()[:1] in b"[{"):
        media_type = JSON
    if not raw:
        return Body(MULTIPART, values)
    if media_type == MULTIPART:
        return Body(MULTIPART, values | _read_multipart(request, raw))
    if media_type == FORM:
        return Body(MULTIPART, values | _read_form(raw))
    if media_type != JSON:
        raise UnsupportedMediaType(f"Send the body as {' or '.join(accepted)}.")
    if json_is_file:
        return Body(MULTIPART, values | {_FILE_FIELD: SentFile("body.json", raw)})
    return Body(JSON, values | _read_json(raw), raw)


def _read_bytes(request: HttpRequest) -> bytes:
    # Django ignores a body without a Content-Length, so a chunked one is read from the WSGI stream.
    # That is safe only if the server marks the end of input, as gunicorn does.
    is_chunked = "chunked" in request.headers.get("Transfer-Encoding", "").lower()
    if is_chunked and not request.META.get("wsgi.input_terminated"):
        raise ParseError("Send the body with a Content-Length, and not in chunks.")
    stream = request.META["wsgi.input"] if is_chunked else request
    announced = request.headers.get("Content-Length", "")
    length = int(announced[:18]) if announced.isascii() and announced.isdigit() else 0
    cut_short = ParseError("The body was cut short. Send it again.")
    try:
        if length > _MAX_BODY_BYTES:
            # Drain the body: some clients read no response until they have sent it all.
            while length < 2 * _MAX_BODY_BYTES and stream.read(2**20):
                pass
            check_size(length)
        raw = stream.read(_MAX_BODY_BYTES + 1)
    except OSError:
        raise cut_short from None
    if len(raw) > _MAX_BODY_BYTES:
        check_size(len(raw))
    if len(raw) < length:
        raise cut_short
    return raw


def _read_multipart(request: HttpRequest, raw: bytes) -> dict[str, Any]:
    headers = {"CONTENT_TYPE": request.META["CONTENT_TYPE"], "CONTENT_LENGTH": len(raw)}
    try:
        parser = MultiPartParser(headers, io.BytesIO(raw), [SpoolingHandler()], _LOSSLESS_ENCODING)
        fields, files = parser.parse()
    except RequestDataTooBig:
        raise TooLarge("The form's fields are too long. Send a file with a file name.") from None
    except (MultiPartParserError, SuspiciousOperation, ValueError, LookupError):
        raise ParseError("The multipart body cannot be read. Check its boundary.") from None
    values: dict[str, Any] = {}
    for name, text in query_values(fields).items():
        data = text.encode(_LOSSLESS_ENCODING)
        values[name] = (
            SentFile(name, data) if name == _FILE_FIELD else data.decode(errors="replace")
        )
    for name, sent in files.lists():
        if len(sent) > 1:
            raise Refusal("Send one file in each request.", field=name)
        with files[name] as file:  # type: ignore[union-attr]
            values[name] = SentFile(file.name or "file", file.read())
    return values


def _read_form(raw: bytes) -> dict[str, Any]:
    _check_text_size(raw)
    try:
        return query_values(QueryDict(raw))
    except SuspiciousOperation:
        raise TooLarge("The form has too many fields. Send JSON instead.") from None


def _read_json(raw: bytes) -> dict[str, Any]:
    _check_text_size(raw)
    if raw.count(b"{") + raw.count(b"[") > MAX_ROWS:
        raise TooLarge(f"The JSON has over {MAX_ROWS:,} objects and arrays. Send it in parts.")
    if excess := json_excess(raw, MAX_ROWS):
        raise TooLarge(f"{excess} Send it in parts.")
    too_deep = ParseError(f"The JSON nests more than {MAX_NESTING} deep.", code="too_deep")
    try:
        document = json.loads(
            raw,
            parse_float=Decimal,
            parse_constant=_reject_constant,
            object_pairs_hook=_reject_duplicate_names,
        )
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise ParseError(f"The body is not valid JSON at {place}: {error.msg}.") from None
    except UnicodeDecodeError:
        raise ParseError("The body is not valid UTF-8.") from None
    except (ValueError, ArithmeticError):
        raise ParseError("The body has a number that is too long to read.") from None
    except RecursionError:
        raise too_deep from None
    if _depth(document) > MAX_NESTING:
        raise too_deep
    if not isinstance(document, dict | None):
        raise Refusal("The body must be a JSON object.")
    return document or {}


def _check_text_size(raw: bytes) -> None:
    if len(raw) > MAX_JSON_BYTES:
        raise TooLarge(f"The body is over {MAX_JSON_BYTES // 2**20} MB. Send it in parts.")


def _reject_constant(name: str) -> NoReturn:
    raise ParseError(f"{name} is not a JSON number.")


def _reject_duplicate_names(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        raise ParseError("An object of the JSON has the same name twice. Give each once.")
    return members


def _depth(document: Any) -> int:
    depth, level = 0, [document]
    while level := [value for value in level if isinstance(value, dict | list)]:
        level = [v for one in level for v in (one.values() if isinstance(one, dict) else one)]
        depth += 1
    return depth


def _by_content(value: Decimal | SentFile) -> list[str]:
    if isinstance(value, SentFile):
        return ["file", hashlib.sha256(value.data).hexdigest()]
    return ["number", str(value)]
