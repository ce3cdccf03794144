"""The signed file that carries certificates from one registry to another.

It is JSON: `format`, the `export`, the `public_key`, and an Ed25519 `signature` of the export,
written with sorted keys, no spaces and ASCII escapes.
"""

import json
import re
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple
from uuid import UUID

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from accounts.rules.fuels import Fuel
from certificates.rules.old_serials import MAX_SERIAL, batch_key, is_prefix
from certificates.rules.serials import NAMING, serial_prefix, serial_range
from core.crowding import json_excess
from core.errors import Refusal
from core.limits import LARGEST_INTEGER
from core.periods import format_vintage, parse_vintage

FORMAT = "wattledger-export-1"
NOT_AN_EXPORT_FILE = "This is not an export file. Use the .json file that the other registry gave."
MAX_RANGES = 20_000
_MOST_VALUES = 50 * MAX_RANGES
SHORT_NAME = r"[A-Za-z][A-Za-z0-9-]{0,15}"
PUBLIC_KEY = r"[0-9a-f]{64}"


class BadExportFile(Refusal):
    code = "bad_export_file"


class Lot(NamedTuple):
    """A range of serials, with the description of its whole batch."""

    issuer: str
    serial_number: int
    generator_id: int
    unit_name: str
    facility: str
    unit_state: str
    fuel: str
    fuel_source: str
    technology: str
    nameplate_mw: Decimal
    commenced: date
    programs: tuple[str, ...]
    vintage: date
    batch_quantity: int
    first: int
    last: int
    # Where the batch has one, `serial_number` is 0.
    old_prefix: str | None = None

    @property
    def batch_key(self) -> tuple[str, int]:
        if self.old_prefix:
            return self.name_key, 0
        return self.issuer.upper(), self.serial_number

    @property
    def description(self) -> tuple:
        return self._replace(first=0, last=0)

    @property
    def prefix(self) -> str:
        return serial_prefix(*(getattr(self, name) for name in NAMING))

    @property
    def name_key(self) -> str:
        return batch_key(self.prefix)

    @property
    def quantity(self) -> int:
        return self.last - self.first + 1

    @property
    def serial(self) -> str:
        return serial_range(self.prefix, self.first, self.last)


class Shipment(NamedTuple):
    reference: UUID
    from_registry: str
    from_account: str
    to_registry: str
    to_account: str
    exported_on: date
    lots: list[Lot]


def new_key_pair() -> tuple[str, str]:
    key = Ed25519PrivateKey.generate()
    return key.private_bytes_raw().hex(), key.public_key().public_bytes_raw().hex()


def write_export_file(shipment: Shipment, private_key: str) -> str:
    lots = [{**lot._asdict(), "vintage": format_vintage(lot.vintage)} for lot in shipment.lots]
    for lot in lots:
        if not lot["old_prefix"]:
            del lot["old_prefix"]
    export = {**shipment._asdict(), "lots": lots}
    key = Ed25519PrivateKey.from_private_bytes(bytes.fromhex(private_key))
    envelope = {
        "format": FORMAT,
        "public_key": key.public_key().public_bytes_raw().hex(),
        "signature": key.sign(_signed_bytes(export)).hex(),
        "export": export,
    }
    return json.dumps(envelope, default=str)


def read_export_file(data: bytes | str) -> tuple[Shipment, str]:
    """Check the signature. Returns the shipment and its public key; the caller decides on trust."""
    if excess := json_excess(data, _MOST_VALUES):
        raise BadExportFile(f"{excess} {NOT_AN_EXPORT_FILE}")
    try:
        envelope = json.loads(data)
        if envelope["format"] != FORMAT:
            raise ValueError
        public_key, export = envelope["public_key"], envelope["export"]
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(public_key))
        key.verify(bytes.fromhex(envelope["signature"]), _signed_bytes(export))
    except InvalidSignature:
        raise BadExportFile(
            "The file was changed after it was signed. Download it again from the registry that "
            "exported the certificates.",
            code="bad_signature",
        ) from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise BadExportFile(NOT_AN_EXPORT_FILE) from None
    shipment = Shipment(**_read_fields(export, _SHIPMENT_FIELDS, "The export"))
    _check_ranges(shipment.lots)
    return shipment, key.public_bytes_raw().hex()


def _signed_bytes(export: object) -> bytes:
    return json.dumps(export, sort_keys=True, separators=(",", ":"), default=str).encode()


Reader = Callable[[Any], Any]


def _read_fields(values: Any, readers: dict[str, Reader], place: str) -> dict[str, Any]:
    fields = {}
    for name, read in readers.items():
        try:
            fields[name] = read(values[name])
        except (ValueError, KeyError, TypeError, AttributeError):
            raise BadExportFile(
                f"{place} has no valid “{name}”. Ask the other registry to correct the file."
            ) from None
    return fields


def _matching(pattern: str, convert: Reader = str) -> Reader:
    matches = re.compile(pattern).fullmatch

    def read(text: str) -> Any:
        if not matches(text):
            raise ValueError
        return convert(text)

    return read


def _text(shortest: int, longest: int) -> Reader:
    return _matching(rf"[^\x00\ud800-\udfff]{{{shortest},{longest}}}")


def _whole(least: int, most: int) -> Reader:
    def read(number: int) -> int:
        if type(number) is not int or not least <= number <= most:
            raise ValueError
        return number

    return read


def _listed(read: Reader, least: int, most: int) -> Reader:
    def read_all(values: list) -> tuple:
        if not (isinstance(values, list) and least <= len(values) <= most):
            raise ValueError
        return tuple(map(read, values))

    return read_all


_LOT_FIELDS = {
    "issuer": _matching(SHORT_NAME),
    "serial_number": _whole(1, LARGEST_INTEGER),
    "generator_id": _whole(0, LARGEST_INTEGER),
    "unit_name": _text(1, 200),
    "facility": _text(0, 200),
    "unit_state": _text(1, 2),
    "fuel": _matching("|".join(Fuel.values)),
    "fuel_source": _text(0, 100),
    "technology": _text(0, 100),
    "nameplate_mw": _matching(r"[0-9]{1,6}(\.[0-9]{1,6})?", Decimal),
    "commenced": date.fromisoformat,
    "programs": _listed(_matching(r"[^\x00\n\ud800-\udfff]{1,20}"), 0, 100),
    "vintage": parse_vintage,
    "batch_quantity": _whole(1, MAX_SERIAL),
    "first": _whole(1, MAX_SERIAL),
    "last": _whole(1, MAX_SERIAL),
}


def _old_prefix(text: str) -> str:
    if not is_prefix(text):
        raise ValueError
    return text


_OLD_LOT_FIELDS = _LOT_FIELDS | {"serial_number": _whole(0, 0), "old_prefix": _old_prefix}


def _read_lots(values: list) -> list[Lot]:
    numbered = enumerate(_listed(dict, 1, MAX_RANGES)(values), 1)
    return [
        Lot(
            **_read_fields(lot, _OLD_LOT_FIELDS if "old_prefix" in lot else _LOT_FIELDS, f"Lot {n}")
        )
        for n, lot in numbered
    ]


_SHIPMENT_FIELDS: dict[str, Reader] = {
    "reference": UUID,
    "from_registry": _matching(SHORT_NAME),
    "from_account": _text(1, 200),
    "to_registry": _matching(SHORT_NAME),
    "to_account": _text(1, 200),
    "exported_on": date.fromisoformat,
    "lots": _read_lots,
}


def _check_ranges(lots: list[Lot]) -> None:
    for lot in lots:
        if not lot.first <= lot.last <= (MAX_SERIAL if lot.old_prefix else lot.batch_quantity):
            raise BadExportFile(f"{lot.serial} is not a range of its batch.")
    for batch_of in map(attrgetter, ("batch_key", "name_key")):
        for one, other in pairwise(sorted(lots, key=lambda lot: (batch_of(lot), lot.first))):
            if batch_of(one) == batch_of(other) and (
                other.first <= one.last or one.description != other.description
            ):
                raise BadExportFile(f"{one.serial} and {other.serial} contradict each other.")
