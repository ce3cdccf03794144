"""The records of the public log: what each seal gives, and reading one back.

Their bytes are hashed, so what `write_records` gives for a seal must never change.
"""

import json
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime
from functools import lru_cache
from hashlib import sha256
from itertools import count, islice
from typing import Any, NamedTuple

from certificates.rules.serials import serial_range, unpack_programs
from certificates.rules.untrusted import BadProof, field, printable, read_object
from core.periods import format_vintage

LOTS_PER_RECORD = 1_000
IN, OUT, AMEND = "in", "out", "amend"
IN_CIRCULATION = ("active", "in_transfer")
# The fields of a batch that `describe_batch` takes.
DESCRIBED = (
    *("issuer", "generator_id", "unit_state", "vintage", "serial_number"),
    *("fuel", "programs", "old_prefix"),
)
TAKEOVER = "takeover"

_to_json = json.JSONEncoder(separators=(",", ":")).encode


class Claim(NamedTuple):
    reason: str
    program: str | None
    year: int
    beneficiary_hash: str
    # Only of a retirement that was taken over: when the old registry made it.
    at: datetime | None = None


class Lot(NamedTuple):
    change: str
    batch: str
    first: int
    last: int
    generator_id: int
    vintage: str
    fuel: str
    unit_state: str
    programs: tuple[str, ...]
    # Only where a holding is taken over in a closed state.
    state: str = ""

    @property
    def quantity(self) -> int:
        return self.last - self.first + 1

    @property
    def serial(self) -> str:
        return serial_range(self.batch, self.first, self.last)


class Record(NamedTuple):
    seal: int
    digest: str
    kind: str
    at: datetime
    claim: Claim | None
    # For a reversal, the seal of the retirement.
    reverses: int | None
    # Of a seal with several records: which one this is, and whether another follows.
    part: int | None
    more: bool
    lots: list[Lot]

    @property
    def heading(self) -> tuple:
        """What all the records of one seal have in common."""
        return self[:6]


class WrittenRecord(NamedTuple):
    body: str
    # The lowest and the highest ID of the batches that it names.
    first_batch: int | None
    last_batch: int | None


def beneficiary_hash(salt: str, beneficiary: str) -> str:
    return sha256(f"{salt}:{beneficiary}".encode(errors="surrogatepass")).hexdigest()


def change_of(from_state: str, to_state: str) -> str | None:
    """What an entry is to the public. A transfer or a move is nothing."""
    if (from_state in IN_CIRCULATION) == (to_state in IN_CIRCULATION):
        return None
    return IN if to_state in IN_CIRCULATION else OUT


def describe_batch(
    issuer: str,
    generator_id: int,
    state: str,
    vintage: date,
    number: int,
    fuel: str,
    programs: str,
    old_prefix: str | None = None,
) -> str:
    """The end of the JSON text of any lot of this batch."""
    template = _description(issuer, state, vintage, fuel, programs)
    text = template % (generator_id, number, generator_id)
    if not old_prefix:
        return text
    return f'"batch":{_to_json(old_prefix)}' + text[text.index(',"generator_id":') :]


def opening_lots(entries: Iterable[tuple]) -> Iterator[tuple]:
    """A takeover's lots for `write_records`, from entries with a state in place of a change."""
    for batch_id, state, first, last, description in entries:
        yield batch_id, IN, first, last, description
        if state not in IN_CIRCULATION:
            yield batch_id, OUT, first, last, f'"state":"{state}",{description}'


@lru_cache(maxsize=16_384)
def _description(issuer: str, state: str, vintage: date, fuel: str, programs: str) -> str:
    """With gaps for the numbers, since a run's batches repeat the rest and encoding is slow."""
    month = format_vintage(vintage)
    start, middle = (_to_json(text)[1:-1] for text in (issuer, f"{state}-{month}"))
    codes = unpack_programs(programs)
    end = _to_json({"vintage": month, "fuel": fuel, "unit_state": state, "programs": codes})[1:]
    start, middle, end = (text.replace("%", "%%") for text in (start, middle, end))
    return f'"batch":"{start}-%d-{middle}-%d","generator_id":%d,{end}'


def with_programs(description: str, programs: str) -> str:
    """What `describe_batch` would have given with these eligibilities."""
    start, key, _ = description.rpartition('"programs":')
    return f"{start}{key}{_to_json(unpack_programs(programs))}}}"


def write_records(
    number: int,
    digest: str,
    kind: str,
    at: datetime,
    claim: Claim | None,
    lots: Iterable[tuple[int, str | None, int, int, str]],
    reverses: int | None = None,
) -> Iterator[WrittenRecord]:
    """A lot is its batch's ID, its change, its first and last serial, and `describe_batch`."""
    heading: dict[str, Any] = {"seal": number, "digest": digest, "kind": kind, "at": _moment(at)}
    if claim:
        heading["claim"] = claim._asdict()
        if made := heading["claim"].pop("at"):
            heading["claim"]["at"] = _moment(made)
    if reverses:
        heading["reverses"] = reverses
    lots = iter(lots)
    following = list(islice(lots, LOTS_PER_RECORD))
    for part in count(1):
        these, following = following, list(islice(lots, LOTS_PER_RECORD))
        if following or part > 1:
            heading |= {"part": part, "more": bool(following)}
        # Formatted by hand, which is several times as fast as encoding an object for each lot.
        texts = [
            f'{{"change":"{change}","first":{first},"last":{last},{description}'
            for _, change, first, last, description in these
        ]
        ids = [lot[0] for lot in these]
        body = f'{_to_json(heading)[:-1]},"lots":[{",".join(texts)}]}}'
        yield WrittenRecord(body, min(ids, default=None), max(ids, default=None))
        if not following:
            return


def _moment(at: datetime) -> str:
    return at.astimezone(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")


def _read_moment(fields: Any, what: str) -> datetime:
    try:
        return datetime.fromisoformat(field(fields, "at", str, what)).astimezone(UTC)
    except (ValueError, OverflowError):
        raise BadProof(f"{what} is damaged: “at” is not a time.") from None


def read_record(data: bytes, what: str) -> Record:
    """Text comes back `printable`. Fields that a later release may add are passed over."""
    fields = read_object(data, what)

    def optional(name: str) -> int | None:
        return None if fields.get(name) is None else field(fields, name, int, what)

    at = _read_moment(fields, what)
    return Record(
        seal=field(fields, "seal", int, what),
        digest=_text(fields, "digest", what),
        kind=_text(fields, "kind", what),
        at=at,
        claim=None if fields.get("claim") is None else _read_claim(fields["claim"], what),
        reverses=optional("reverses"),
        part=optional("part"),
        more=fields.get("more") is True,
        lots=[_read_lot(lot, what) for lot in field(fields, "lots", list, what)],
    )


def _text(fields: Any, name: str, what: str) -> str:
    text = field(fields, name, str, what)
    if len(text) > 200:
        raise BadProof(f"{what} is damaged: “{name}” has over 200 characters.")
    return text if text.isprintable() else printable(text)


def _read_claim(fields: Any, what: str) -> Claim:
    return Claim(
        _text(fields, "reason", what),
        None if fields.get("program") is None else _text(fields, "program", what),
        field(fields, "year", int, what),
        _text(fields, "beneficiary_hash", what),
        _read_moment(fields, what) if "at" in fields else None,
    )


def _read_lot(fields: Any, what: str) -> Lot:
    codes = field(fields, "programs", list, what)
    lot = Lot(
        _text(fields, "change", what),
        _text(fields, "batch", what),
        field(fields, "first", int, what),
        field(fields, "last", int, what),
        field(fields, "generator_id", int, what),
        _text(fields, "vintage", what),
        _text(fields, "fuel", what),
        _text(fields, "unit_state", what),
        tuple([_text({"programs": code}, "programs", what) for code in codes]),
        _text(fields, "state", what) if "state" in fields else "",
    )
    if lot.change not in (IN, OUT, AMEND) or not 1 <= lot.first <= lot.last:
        raise BadProof(f"{what} is damaged: “{lot.change}” of {lot.serial} means nothing.")
    return lot
