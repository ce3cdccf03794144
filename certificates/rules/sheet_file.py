"""The columns of a spreadsheet of transfers or retirements."""

from accounts.rules.fuels import Fuel
from certificates.rules.trades import PRICE_PLACES
from core.limits import MAX_TOTAL_MWH, YEARS
from core.tables import (
    Choice,
    Column,
    Day,
    Identifier,
    Layout,
    Month,
    Number,
    NumberedId,
    Text,
    yes_or_no,
)
from core.tables.layout import Parser

# Each row is an operation of its own, and the ledger is locked for them all.
MAX_ROWS = 1_000


def _optional(heading: str, parser: Parser, *aliases: str) -> Column:
    return Column(heading, parser, required=False, aliases=aliases)


_FUELS = Choice({value: value for value in Fuel.values})
_CHOOSING = (
    _optional("quantity", Number(1, MAX_TOTAL_MWH, places=0), "certificates", "qty"),
    _optional("serial", Text(200), "serials", "serial numbers"),
    _optional("program", Identifier(200)),
    _optional("fuel", _FUELS),
    _optional("unit_state", Text(200), "state"),
    _optional("generator_id", NumberedId()),
    _optional("vintage", Month()),
    _optional("vintage_from", Month()),
    _optional("vintage_to", Month()),
    _optional("sub_account", Identifier(100)),
)

LAYOUTS = {
    "transfer": Layout(
        "Transfers",
        (
            Column("to", Identifier(200), aliases=("receiver", "buyer", "counterparty")),
            *_CHOOSING,
            _optional("price", Number(minimum=0, places=PRICE_PLACES), "unit price"),
            _optional("currency", Text()),
            _optional("trade_date", Day(expects_iso=True)),
            _optional("trade_id", Identifier()),
            _optional("reference", Identifier()),
            _optional("note", Text()),
        ),
    ),
    "retirement": Layout(
        "Retirements",
        (
            Column("beneficiary", Text(200)),
            Column("reason", Choice({word: word for word in ("compliance", "voluntary")})),
            Column("year", Number(YEARS[0], YEARS[-1], places=0)),
            *_CHOOSING,
            _optional("beneficiary_public", yes_or_no),
            _optional("note", Text()),
        ),
    ),
}

HINTS = {
    "to": "The receiver's name, or its ID.",
    "beneficiary": "In whose name the claim is made.",
    "reason": "compliance or voluntary.",
    "year": "The year of the claim.",
    "quantity": "How many, oldest first. Give this, a serial range, or both.",
    "serial": "A range, in place of the filters below.",
    "program": "A program's code: only what is eligible for it. A retirement is also made for it.",
    "fuel": "Such as wind.",
    "unit_state": "Two letters.",
    "generator_id": "One unit's certificates only.",
    "vintage": "One month, as YYYY-MM.",
    "vintage_from": "The first month.",
    "vintage_to": "The last month.",
    "sub_account": "Its name.",
    "price": "Of each certificate. Only the two parties see the terms.",
    "currency": "Three letters.",
    "trade_date": "As YYYY-MM-DD.",
    "trade_id": "The name that both sides know the trade by.",
    "reference": "Your own.",
    "beneficiary_public": "yes, to name the beneficiary on the public page.",
    "note": "Free text.",
}
