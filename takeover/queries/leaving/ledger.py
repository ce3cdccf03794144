from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

from django.db.models import BigIntegerField, Q, QuerySet, Sum
from django.db.models.functions import Coalesce

from accounts.models import Unit
from certificates.models import (
    Balance,
    Carry,
    ForwardConsent,
    ForwardTally,
    ForwardTransfer,
    Holding,
    Import,
    Reversal,
    State,
    Transfer,
)
from certificates.models.batches import QUANTITY
from certificates.models.holdings import PROGRAMS
from certificates.models.public_names import AsSealed
from certificates.queries.imported_files import used_before_takeover
from certificates.queries.transfers import OPEN_FORWARDS
from certificates.queries.voids import VoidLine, lowered_wh, void_lines
from certificates.rules.serials import NAMING, serial_prefix, serial_range, unpack_programs
from core.energy import WH_PER_MWH, wh_to_mwh
from core.models import Registry
from core.periods import month_end
from takeover import tables
from takeover.queries.leaving.rows import GENERATOR_ID, Rows, Tables, pick
from takeover.queries.leaving.units import Units


def held_for_approval() -> QuerySet[Holding]:
    """While no export is pending, these wait for a second member. They leave as active."""
    return Holding.objects.filter(state=State.IN_TRANSFER, transfer=None)


def ledger_tables(registry: Registry, units: Units) -> Tables:
    voids = void_lines()
    yield tables.HOLDINGS, _holdings(registry, units, voids)
    yield tables.TOTALS, _totals()
    pending = Transfer.objects.filter(status=Transfer.Status.PENDING)
    offers = pick(
        pending, "created_at", "note", *tables.TRADE, offer="pk", receiver="receiver__name"
    )
    yield tables.OFFERS, (row | {"offered_on": registry.today(row["created_at"])} for row in offers)
    yield tables.IMPORTED_FILES, _imported_files()
    carry = pick(Carry.objects.exclude(wh=0), "fuel", "wh", generator_id=GENERATOR_ID)
    yield tables.CARRY, (row | {"mwh": wh_to_mwh(row["wh"])} for row in carry)
    yield tables.ADJUSTMENTS, _adjustments(units, voids)
    yield from _forwards()


def _holdings(registry: Registry, units: Units, voids: list[VoidLine]) -> Rows:
    facilities = dict(Unit.with_groups.values_list("pk", "facility"))
    asked = Reversal.objects.filter(status=Reversal.Status.PENDING)
    reversals = dict(asked.values_list("retirement", "reason"))
    awaiting: dict[int, Counter[date]] = defaultdict(Counter)
    present = {}
    for line in voids:
        if line.awaited and line.rest:
            present[line.batch.pk] = line.batch.program_codes or "none"
            awaiting[line.batch.pk][line.awaited] += line.rest
    of_batch = {name: f"batch__{name}" for name in ("unit", "fuel", *NAMING, *tables.BATCH)}
    claim = ("reason", "year", "beneficiary", "note", "beneficiary_public", "created_at")
    for row in pick(
        Holding.objects.order_by("batch_id", "first"),
        *("batch", "first", "last", "state", "retirement"),
        **of_batch | {name: AsSealed(f"batch__{name}") for name in ("unit_name", "facility")},
        **{name: f"retirement__{name}" for name in claim},
        program="retirement__program__code",
        programs=PROGRAMS,
        offer="transfer",
        account_holder="holder__name",
        sub_account="account__name",
    ):
        prefix = serial_prefix(*(row[name] for name in NAMING))
        row["programs"] = unpack_programs(row["programs"]) or "none"
        if row["retirement"]:
            row["retired_on"] = registry.today(row["created_at"])
            row["reversal"] = reversals.get(row["retirement"])
        if row["state"] == State.IN_TRANSFER and not row["offer"]:
            row["state"] = State.ACTIVE
        if row["unit"]:
            row["issuer"] = None
            _drop_usual_attributes(row, units, facilities)
        for first, last, vintage in _pieces(row, awaiting):
            # An import opens these as active, so they need the programs of the active ones.
            void = {"awaits": vintage, "programs": present[row["batch"]]} if vintage else {}
            serials = {"serial": serial_range(prefix, first, last), "quantity": last - first + 1}
            yield row | void | serials


def _drop_usual_attributes(row: dict[str, Any], units: Units, facilities: dict[int, str]) -> None:
    """An import takes them from the unit."""
    unit, vintage = units[row["unit"]], row["vintage"]
    rating = unit.rating_on(month_end(vintage))
    usual: list[object] = [
        unit.name_in(vintage),
        facilities[unit.pk],
        rating.state,
        rating.fuel_source,
    ]
    usual += [rating.technology, rating.nameplate_mw, unit.commenced]
    if [row[name] for name in tables.BATCH] == usual:
        row.update(dict.fromkeys(tables.BATCH))


def _pieces(
    row: dict[str, Any], awaiting: dict[int, Counter[date]]
) -> Iterator[tuple[int, int, date | None]]:
    """A batch's first voided serials stand for those that wait for an adjustment."""
    first, last = row["first"], row["last"]
    if row["state"] == State.VOIDED:
        for vintage, rest in awaiting[row["batch"]].items():
            if quantity := min(rest, last - first + 1):
                yield first, first + quantity - 1, vintage
                awaiting[row["batch"]][vintage] -= quantity
                first += quantity
    if first <= last:
        yield first, last, None


def _totals() -> Rows:
    """From the balances, so that they check the holdings."""
    sums = Balance.objects.values_list("holder__name", "state").annotate(total=Sum("quantity"))
    totals = Counter({(holder, state): int(total) for holder, state, total in sums})
    for holder, held in held_for_approval().values_list("holder__name").annotate(n=Sum(QUANTITY)):
        totals[holder, State.IN_TRANSFER] -= int(held)
        totals[holder, State.ACTIVE] += int(held)
    for (holder, state), quantity in sorted((+totals).items()):
        yield {"account_holder": holder, "state": state, "quantity": quantity}


def _imported_files() -> Rows:
    """An export within a deployment is settled by its own import, so its file can have no other."""
    used = Import.objects.filter(Q(status=Import.Status.COMPLETED) | Q(counterpart__isnull=False))
    senders = used_before_takeover() | dict(used.values_list("reference", "from_registry"))
    return ({"reference": str(key), "from_registry": senders[key]} for key in sorted(senders))


def _adjustments(units: Units, voids: list[VoidLine]) -> Rows:
    lowered = lowered_wh()
    for line in voids:
        lowered[line.key] -= line.offset * WH_PER_MWH
    for (pk, fuel, vintage), wh in sorted(lowered.items()):
        if wh:
            source = {"generator_id": units[pk].generator_id, "fuel": fuel}
            yield source | {"vintage": vintage, "mwh": wh_to_mwh(-wh)}


def _forwards() -> Tables:
    orders = ForwardTransfer.objects.filter(OPEN_FORWARDS)
    if not orders.exists():
        return
    own = ("first_vintage", "last_vintage", "quantity", "percentage", "priority", "irrevocable")
    parties = {name: f"{name}__name" for name in ("sender", "receiver", "end_requested_by")}
    order = {
        "generator_id": GENERATOR_ID,
        "order": Coalesce("lead", "pk", output_field=BigIntegerField()),
    }
    yield (
        tables.FORWARDS,
        pick(orders, *own, "status", "turn", "note", *tables.TRADE, **parties, **order),
    )
    order = {"generator_id": f"forward__{GENERATOR_ID}", "order": _number("forward")}
    consents = ForwardConsent.objects.filter(forward__in=orders, passing__in=orders)
    yield tables.CONSENTS, pick(consents, "given", **order, passing=_number("passing"))
    tallies = ForwardTally.objects.filter(forward__in=orders)
    yield tables.DELIVERIES, pick(tallies, "vintage", "issued", "delivered", **order)


def _number(field: str) -> Coalesce:
    return Coalesce(f"{field}__lead", field, output_field=BigIntegerField())
