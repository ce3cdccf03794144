"""Keeps `Balance` and `Supply` in line with the entries. Only `movements.post` calls it."""

from collections.abc import Iterator, Sequence

from django.db import connection

from certificates.models import Balance, Batch, Supply
from certificates.models.batches import last_amended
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
    fields = ("id", "vintage", "fuel", "unit_state", "programs", "unit_id", "amended")
    batches = Batch.objects.filter(pk__among=older).annotate(amended=last_amended("pk"))
    kinds: dict[int, Kind] = {}
    distinct: dict[Kind, Kind] = {}
    for batch in new:
        kind = batch.vintage, batch.fuel, batch.unit_state, batch.programs, batch.unit_id is None
        kinds[batch.id] = distinct.setdefault(kind, kind)
    stored = batches.values_list(*fields) if older else ()
    for pk, vintage, fuel, state, issued, unit_id, amended in stored:
        kind = vintage, fuel, state, issued if amended is None else amended, unit_id is None
        kinds[pk] = distinct.setdefault(kind, kind)
    return kinds


def apply_changes(registry_id: int, changes: Changes, *, has_new_batches: bool) -> None:
    """Add `changes` to `Balance` and `Supply`.

    New batches mostly need new balance rows, and COPY inserts those in half the time of an upsert.
    """
    unsupplied = _without_supply(changes) if has_new_batches else set()

    def balances(*, new: bool) -> Iterator[tuple]:
        for (holder, account, state, kind), quantity in changes.balances.items():
            if ((state, kind) in unsupplied) == new:
                yield holder, account, state, *kind, quantity

    copy_rows(Balance, (*_BALANCE_KEY, "quantity"), balances(new=True), registry=registry_id)
    if len(unsupplied) < len(changes.supply):
        _add_to(Balance, registry_id, _BALANCE_KEY, list(balances(new=False)))
    supply = [(state, *kind, quantity) for (state, kind), quantity in changes.supply.items()]
    _add_to(Supply, registry_id, _SUPPLY_KEY, supply)


def _without_supply(changes: Changes) -> set[tuple[str, Kind]]:
    """The (state, kind) pairs that have no `Supply` row, and so no `Balance` rows either."""
    supply = Supply.objects.filter(vintage__in={kind[0] for _, kind in changes.supply})
    return changes.supply.keys() - {(row[0], row[1:]) for row in supply.values_list(*_SUPPLY_KEY)}


def _add_to(
    model: type[Balance | Supply], registry_id: int, key: dict[str, str], rows: list[tuple]
) -> None:
    table, columns = model._meta.db_table, ", ".join(key)
    # Balance's unique key omits the registry, which the holder implies.
    unique = columns if model is Balance else f"registry_id, {columns}"
    source_sql, values = values_relation({**key, "quantity": "bigint"}, rows)
    # SQLite needs the WHERE to tell ON CONFLICT from a join's ON.
    with connection.cursor() as cursor:
        cursor.execute(
            f"""INSERT INTO {table} (registry_id, {columns}, quantity)
            SELECT %s, given.* FROM ({source_sql}) AS given WHERE true
            ON CONFLICT ({unique}) DO UPDATE SET quantity = {table}.quantity + excluded.quantity""",
            [registry_id, *values],
        )
