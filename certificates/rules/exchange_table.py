"""The CSV that carries certificates to and from a registry that runs other software."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any

from accounts.rules.fuels import Fuel
from certificates.rules.export_file import MAX_RANGES, Lot, Shipment
from certificates.rules.old_serials import MAX_SERIAL, OldSerial, count_fault, read_old_serial
from certificates.rules.opening import BatchLine, batch_faults
from core.periods import format_vintage
from core.tables import (
    Choice,
    Column,
    Context,
    Day,
    Layout,
    Month,
    Number,
    NumberedId,
    Table,
    Text,
    read_table,
)
from core.tables.writer import unescape

MAX_PROGRAMS = 50


def serial_cell(cell: str, context: Context) -> OldSerial:
    """Whoever reads with this must also ask `count_fault`."""
    try:
        return read_old_serial(unescape(cell) if context.separator else cell, dashed=True)
    except ValueError as fault:
        raise ValueError(f"is not a range of serials. {fault}") from None


def _state(cell: str, context: Context) -> str:
    if not re.fullmatch("[A-Za-z]{2}", cell):
        raise ValueError("is not a state's or province's code. Write its two letters, such as CA.")
    return cell.upper()


def _programs(cell: str, context: Context) -> tuple[str, ...]:
    return tuple(sorted({code.strip() for code in re.split("[,;]", Text()(cell, context))} - {""}))


_FUELS = {fuel.value: fuel.value for fuel in Fuel} | {
    Fuel.OTHER_NONRENEWABLE.label: Fuel.OTHER_NONRENEWABLE.value
}
LAYOUT = Layout(
    "Certificates",
    (
        Column("serial", serial_cell, aliases=("serial numbers", "serials")),
        Column("quantity", Number(1, MAX_SERIAL, 0), required=False, aliases=("certificates",)),
        Column("generator_id", NumberedId()),
        Column("unit_name", Text(200), aliases=("unit",)),
        Column("facility", Text(200), required=False),
        Column("state", _state, key="unit_state"),
        Column("fuel", Choice(_FUELS)),
        Column("fuel_source", Text(100), required=False),
        Column("technology", Text(100), required=False),
        Column("nameplate_mw", Number(Decimal("0.000001"), 999_999, 6), unit="MW"),
        Column("commenced", Day(expects_iso=True, first_year=1800)),
        Column("vintage", Month(expects_iso=True)),
        Column("programs", _programs, required=False, aliases=("eligibilities", "eligibility")),
    ),
)
# What all rows of a batch share, beside what `batch_faults` compares.
_ATTRIBUTES = {
    column.heading: column.name
    for column in LAYOUT.columns
    if column.name not in ("serial", "quantity", "programs", *BatchLine._fields)
}
_ADDRESS = ("from_registry", "from_account", "to_registry", "to_account", "reference")
HEADER = (*(column.heading for column in LAYOUT.columns), *_ADDRESS)


def shipment_rows(shipment: Shipment) -> Iterator[list[object]]:
    address = [str(getattr(shipment, name)) for name in _ADDRESS]
    for lot in shipment.lots:
        shown = {
            "nameplate_mw": Decimal(f"{lot.nameplate_mw.normalize():f}"),
            "vintage": format_vintage(lot.vintage),
            "programs": ", ".join(lot.programs),
        }
        yield [*(shown.get(c.name, getattr(lot, c.name)) for c in LAYOUT.columns), *address]


def read_lots(data: bytes, issuer: str, today: date) -> tuple[list[Lot], list[str]]:
    """The lots, with the other registry's own program codes, and notes. Raises `BadFile`."""
    table = read_table(data, [LAYOUT])
    if len(table.lines) > MAX_RANGES:
        table.add_error(None, None, f"An import may have {MAX_RANGES:,} rows. Split the file.")
        table.raise_for_errors()
    batches: dict[str, list[tuple[int, Lot]]] = defaultdict(list)
    for line, values in table.records():
        lot = _lot(table, line, values, issuer, today)
        batches[lot.name_key].append((line, lot))
    lots: dict[int, Lot] = {}
    for own in batches.values():
        own.sort(key=lambda row: row[1].first)
        for fault in batch_faults(_batch_line(*row) for row in own):
            table.add_error(*fault)
        _check_attributes(table, own)
        highest = max(lot.last for _, lot in own)
        lots |= {line: lot._replace(batch_quantity=highest) for line, lot in own}
    if len(program_codes(list(lots.values()))) > MAX_PROGRAMS:
        table.add_error(None, "programs", f"The file names over {MAX_PROGRAMS} programs. Check it.")
    table.raise_for_errors()
    return [lots[line] for line in sorted(lots)], table.notes


def program_codes(lots: list[Lot]) -> list[str]:
    return sorted({code for lot in lots for code in lot.programs})


def _lot(table: Table, line: int, values: dict[str, Any], issuer: str, today: date) -> Lot:
    prefix, first, last = serial = values.pop("serial")
    if fault := count_fault(serial, values.pop("quantity")):
        table.add_error(line, *fault)
    if values["vintage"] > today:
        table.add_error(line, "vintage", "That month has not begun. Check it.")
    values["programs"] = values["programs"] or ()
    values["nameplate_mw"] = values["nameplate_mw"].quantize(Decimal("0.000001"))
    given: dict[str, Any] = {name: "" if cell is None else cell for name, cell in values.items()}
    return Lot(issuer, 0, **given, batch_quantity=0, first=first, last=last, old_prefix=prefix)


def _batch_line(line: int, lot: Lot) -> BatchLine:
    facts = lot.prefix, lot.generator_id, str(lot.vintage), lot.fuel
    return BatchLine(line, lot.first, lot.last, "active", repr(lot.programs), *facts, "")


def _check_attributes(table: Table, batch: list[tuple[int, Lot]]) -> None:
    (first_line, model), *others = batch
    for line, lot in others:
        for heading, name in _ATTRIBUTES.items():
            if getattr(lot, name) != getattr(model, name):
                same = f"Line {first_line} has the same batch, {model.prefix}"
                table.add_error(line, heading, f"{same}, but differs here. Make them agree.")
