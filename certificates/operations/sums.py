"""Keeps `Balance` and `Supply` in line with the entries. Only `movements.post` calls it."""

from collections.abc import Iterator, Sequence
from itertools import chain

from django.db import connection

from certificates.models import Balance, Batch, Supply
from certificates.rules.seals import BatchRow, EntryRow
from certificates.rules.sums import Changes, Kind
from core.db.bulk import copy_rows, values_relation

_KIND = {
    "vintage": "date",
    "fuel": "text",
    "unit_state": "text",
    "programs": "text",
    "imported": "boolean",
}
_SUPPLY_KEY = {"state": "text", **_KIND}
_BALANCE_KEY = {"holder_id": "bigint", "account_id": "bigint", **_SUPPLY_KEY}


def batch_kinds(entries: Sequence[EntryRow], new: Sequence[BatchRow]) -> dict[int, Kind]:
    older = {entry.batch_id for entry in entries}.difference(batch.id for batch in new)
    fields = ("id", "vintage", "fuel", "unit_state", "programs", "unit_id")
    stored = Batch.objects.filter(pk__among=older).values_list(*fields, named=True)
    kinds: dict[int, Kind] = {}
    distinct: dict[Kind, Kind] = {}
    for batch in chain(new, stored):
        kind = batch.vintage, batch.fuel, batch.unit_state, batch.programs, batch.unit_id is None
        kinds[batch.id] = distinct.setdefault(kind, kind)
    return kinds


def apply_changes(registry_id: int, changes: Changes, *, has_new_batches: bool) -> None:
    """New batches mostly open new balances, and copying those in takes half the time."""
    unsupplied = _without_supply(changes) if has_new_batches else set()

    def balances(*, new: bool) -> Iterator[tuple]:
        for (holder, account, state, kind), quantity in changes.balances.items():
            if ((state, kind) in unsupplied) == new:
                yield holder, account, state, *kind, quantity

    copy_rows(Balance, (*_BALANCE_KEY, "quantity"), balances(new=True), registry=registry_id)
    if len(unsupplied) < len(changes.supply):
        _add_to_balances(registry_id, list(balances(new=False)))
    _add_to_supply(registry_id, changes)


def _without_supply(changes: Changes) -> set[tuple[str, Kind]]:
    """Nobody has a balance of these yet."""
    supply = Supply.objects.filter(vintage__in={kind[0] for _, kind in changes.supply})
    return changes.supply.keys() - {(row[0], row[1:]) for row in supply.values_list(*_SUPPLY_KEY)}


def _add_to_balances(registry_id: int, rows: list[tuple]) -> None:
    table, key = Balance._meta.db_table, ", ".join(_BALANCE_KEY)
    given, values = values_relation({**_BALANCE_KEY, "quantity": "bigint"}, rows)
    # SQLite needs the WHERE to tell ON CONFLICT from a join's ON.
    with connection.cursor() as cursor:
        cursor.execute(
            f"""INSERT INTO {table} (registry_id, {key}, quantity)
            SELECT %s, given.* FROM ({given}) AS given WHERE true
            ON CONFLICT ({key}) DO UPDATE SET quantity = {table}.quantity + excluded.quantity""",
            [registry_id, *values],
        )


def _add_to_supply(registry_id: int, changes: Changes) -> None:
    table, key = Supply._meta.db_table, ", ".join(["registry_id", *_SUPPLY_KEY])
    given, values = values_relation(
        {**_SUPPLY_KEY, "quantity": "bigint", "first_batch_id": "bigint"},
        [
            (state, *kind, quantity, changes.first_batches[state, kind])
            for (state, kind), quantity in changes.supply.items()
        ],
    )
    least = "least" if connection.vendor == "postgresql" else "min"
    with connection.cursor() as cursor:
        cursor.execute(
            f"""INSERT INTO {table} ({key}, quantity, first_batch_id)
            SELECT %s, given.* FROM ({given}) AS given WHERE true
            ON CONFLICT ({key}) DO UPDATE SET quantity = {table}.quantity + excluded.quantity,
                first_batch_id = {least}({table}.first_batch_id, excluded.first_batch_id)""",
            [registry_id, *values],
        )
