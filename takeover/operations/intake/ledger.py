"""Holdings and carry, the control totals, and what was under way: offers, voids and reversals."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

from accounts.actors import actor_for
from accounts.rules.timeline import UnitTimeline
from certificates.models import (
    AwaitedAdjustment,
    Batch,
    Holding,
    OpeningAdjustment,
    Reversal,
    Seal,
    State,
)
from certificates.operations.movements import post, whole_holdings
from certificates.operations.opening import Opening
from certificates.operations.selection import Item
from certificates.operations.transfers import offer_transfer
from certificates.queries.imported_files import FILES_TAKEN_OVER
from certificates.rules.carry import Source
from certificates.rules.old_serials import OldSerial, batch_key, count_fault
from certificates.rules.opening import BatchDetails, OldClaim, OpeningHolding
from certificates.rules.trades import Trade
from core.audit import audit
from core.energy import WH_PER_MWH, mwh_to_wh
from core.errors import Refusal
from core.periods import month_start
from core.text import counted
from takeover import tables
from takeover.operations.intake.reports import require_dealt_with
from takeover.operations.intake.state import FAULTY, Intake, Row, unique

# A holder's key, a vintage and a state.
Sums = Counter[tuple[int, date, str]]


def take_ledger(intake: Intake) -> Sums:
    """Returns what the folder's holdings come to."""
    with Opening(intake.registry) as opening:
        holdings = _Holdings(intake)
        opening.add(holdings.read())
        for fault in opening.faults():
            intake.folder.of("holdings").add_error(*fault)
        holdings.check_offers()
        carry = _carry(intake)
        _take_adjustments(intake)
        _take_imported_files(intake)
        _check_totals(intake, holdings.sums)
        if not intake.folder.error_count and (holdings.sums or carry):
            opening.post(
                actor=intake.actor, now=intake.now, carry=carry, progress=intake.show_sealing
            )
            holdings.resume()
    return holdings.sums


class _Holdings:
    """Those that are on offer, or voided against an adjustment, open as active and then move."""

    def __init__(self, intake: Intake) -> None:
        self.intake = intake
        self.sums: Sums = Counter()
        offers = unique(intake.rows(tables.OFFERS), lambda row: row["offer"], "offer")
        self._offers = {row["offer"]: row for row in offers}
        self._offered: dict[str, list[Row]] = defaultdict(list)
        self._awaiting: dict[date, list[OldSerial]] = defaultdict(list)
        self._reversals: list[Row] = []

    def read(self) -> Iterator[OpeningHolding]:
        has_totals = "totals" in self.intake.folder.paths
        for row in self.intake.rows(tables.HOLDINGS):
            holder, serial, state = row["account_holder"], row["serial"], row["state"]
            size = serial.last - serial.first + 1
            self.sums[holder.pk, row["vintage"], state] += size
            # Control totals confirm a range with a dash: misread, it could only be too large.
            stated = size if row["quantity"] is None and has_totals else row["quantity"]
            if fault := count_fault(serial, stated):
                row.error(*fault)
            row.require_holder("account_holder")
            if row["issuer"]:
                self._doubt_if_own(row)
            elif not self._has_unit(row):
                continue
            details, claim, programs = self._details(row), self._claim(row), row["programs"]
            if state == State.IN_TRANSFER or row["offer"] or row["awaits"]:
                self._set_aside(row)
                state = State.ACTIVE
            if programs:
                known = self.intake.programs
                programs = tuple(
                    known[c.casefold()].code if c.casefold() in known else c for c in programs
                )
            if row["issuer"] and not details:
                continue
            yield OpeningHolding(
                *(row.line, holder.pk, serial, row["generator_id"], row["vintage"], state),
                *(row["fuel"] or "", row["sub_account"] or "", programs, claim, details),
            )

    def _has_unit(self, row: Row) -> bool:
        try:
            unit = self.intake.find("units", row["generator_id"])
        except ValueError as fault:
            other = "For certificates of a third registry, name its issuer."
            row.error("generator_id", f"“{row['generator_id']}” {fault} {other}")
            return False
        if unit is FAULTY:
            return False
        require_dealt_with(row, unit, "vintage", "a holding")
        if line := self.intake.reopened.pop((unit.pk, row["vintage"]), None):
            cause = f"Line {row.line} of the holdings has certificates of {unit} for this vintage."
            cure = "List the report that earned them in the generation, or it is issued twice."
            self.intake.folder.of("waiting_reports").add_error(line, "vintage", f"{cause} {cure}")
        if row["fuel"] and not _runs_on(unit, row["fuel"]):
            row.doubt("Took certificates of a fuel that their unit does not run on")
        if row["vintage"] < month_start(unit.commenced):
            row.doubt("Took certificates of a vintage before their unit commenced")
        return True

    def _doubt_if_own(self, row: Row) -> None:
        unit = self.intake.units.get(row["generator_id"])
        if unit and unit.rating_on(row["vintage"]).state == row["unit_state"]:
            row.doubt(
                "Make sure that no energy is counted twice: a third registry's certificates have "
                "the generator ID and state of a unit here"
            )

    def _details(self, row: Row) -> BatchDetails | None:
        if not ((given := row.given(*tables.BATCH)) or row["issuer"]):
            return None
        given = {"fuel_source": "", "technology": "", "facility": row["unit_name"]} | given
        if missing := [name for name in tables.BATCH if given.get(name) is None]:
            row.error(missing[0], f"A batch's own attributes also need {', '.join(missing)}.")
            return None
        return BatchDetails(**given, issuer=row["issuer"] or "", imported=bool(row["issuer"]))

    def _claim(self, row: Row) -> OldClaim | None:
        if row["state"] != State.RETIRED:
            # If the state is what is wrong, retired certificates would be spent again.
            for column in row.given("reason", "beneficiary", "retired_on", "reversal"):
                row.error(column, f"Only a retirement has this, but the state is {row['state']}.")
                break
            return None
        if not (row["reason"] and row["year"] and row["beneficiary"]):
            self.intake.note(
                "holdings",
                "A retirement that does not say otherwise was taken as voluntary (for compliance, "
                "if it names a program), for its own holder, and for the year in which it was "
                "made, or else that of its vintage.",
            )
        if row["reversal"]:
            self._reversals.append(row)
        program, day = row["program"], row["retired_on"]
        if not day:
            row.doubt("Gave today's date to retirements that have no retired_on")
        elif not row["vintage"] <= day <= self.intake.registry.today(self.intake.now):
            row.error("retired_on", "This day is before the vintage, or has not come. Correct it.")
        return OldClaim(
            row["reason"] or ("compliance" if program else "voluntary"),
            program.code if program else "",
            int(row["year"] or (day or row["vintage"]).year),
            row["beneficiary"] or row["account_holder"].name,
            *(day, row["retirement"] or "", row["note"] or "", bool(row["beneficiary_public"])),
        )

    def _set_aside(self, row: Row) -> None:
        if row["awaits"]:
            if row["state"] != State.VOIDED or row["issuer"] or row["offer"]:
                row.error(
                    "awaits", "Only a void of a unit's own certificates awaits an adjustment."
                )
            self._awaiting[row["awaits"]].append(row["serial"])
        elif row["state"] != State.IN_TRANSFER:
            row.error("offer", f"An offer's certificates are in_transfer, not {row['state']}.")
        elif row["offer"] in self._offers:
            self._offered[row["offer"]].append(row)
        elif self.intake.faulty["offers"].isdisjoint((None, row["offer"] or "")):
            cure = "Or list them as active with their sender, who can then offer them again."
            row.error("offer", f"Certificates in transfer must name a row of the offers. {cure}")

    def check_offers(self) -> None:
        for label, offer in self._offers.items():
            offer.require_holder("receiver")
            senders = {row["account_holder"] for row in self._offered[label]}
            if len(senders) > 1 or offer["receiver"] in senders:
                offer.error(
                    "offer", "Its holdings must all be one holder's, and not the receiver's."
                )
            elif not (senders or self.intake.folder.of("holdings").error_count):
                offer.error("offer", "No holding names this offer. Name it there, or remove it.")

    def resume(self) -> None:
        intake = self.intake
        for vintage, serials in self._awaiting.items():
            parts = whole_holdings(Holding.objects.filter(pk__among=_holding_pks(serials)))
            moves = [part.into(State.VOIDED) for part in parts]
            note = "Voided by the old registry, against an adjustment"
            seal = post(intake.actor, intake.now, Seal.Kind.VOID, moves, note=note)
            intake.store(
                AwaitedAdjustment(seal=seal, batch_id=pk, vintage=vintage, at=intake.now)
                for pk in {part.held.batch_id for part in parts}
            )
        for label, offer in self._offers.items():
            try:
                self._offer(offer, self._offered[label])
            except Refusal as refusal:
                offer.error(None, refusal.message)
        reasons = {}
        for row in self._reversals:
            held = Holding.objects.get(
                batch__old_key=batch_key(row["serial"].prefix), first=row["serial"].first
            )
            reasons[held.retirement_id] = row["reversal"]
        intake.store(
            Reversal(retirement_id=pk, reason=reason, created_at=intake.now)
            for pk, reason in reasons.items()
        )

    def _offer(self, offer: Row, rows: list[Row]) -> None:
        actor, now, day = self.intake.actor, self.intake.now, offer["offered_on"]
        sender = rows[0]["account_holder"]
        sender.registry = actor.registry
        transfer = offer_transfer(
            actor=actor_for(sender, actor.name, actor.route),
            now=min(now, actor.registry.noon(day)) if day else now,
            receiver_id=offer["receiver"].pk,
            items=list(map(Item, _holding_pks([row["serial"] for row in rows]))),
            note=offer["note"] or "",
        )
        vars(transfer).update(trade_of(offer))
        transfer.save()


def trade_of(row: Row) -> dict[str, Any]:
    """The terms, as an agreement stores them."""
    trade = Trade(**row.given("price", "currency", "trade_date", "trade_id"))
    try:
        return trade.columns() | row.given("sender_reference", "receiver_reference")
    except Refusal as refusal:
        row.error(refusal.facts.get("field"), refusal.message)
        return {}


def _holding_pks(serials: list[OldSerial]) -> list[int]:
    starts = {(batch_key(serial.prefix), serial.first) for serial in serials}
    batches = Batch.objects.filter(old_key__among={key for key, _ in starts})
    found = Holding.objects.filter(batch__in=batches).values_list("batch__old_key", "first", "pk")
    return [pk for key, first, pk in found if (key, first) in starts]


def _fuel(row: Row) -> str:
    return row["fuel"] or row["generator_id"].ratings[-1].fuel


def _runs_on(unit: UnitTimeline, fuel: str) -> bool:
    return any(fuel in rating.fuels for rating in unit.ratings)


def _carry(intake: Intake) -> dict[Source, int]:
    carry = {}
    for row in unique(
        intake.rows(tables.CARRY), lambda r: (r["generator_id"], _fuel(r)), "generator_id"
    ):
        unit, wh = row["generator_id"], mwh_to_wh(row["mwh"])
        if wh >= WH_PER_MWH:
            row.error("mwh", "A carry is less than 1 MWh. Have the old registry issue the rest.")
        if not _runs_on(unit, _fuel(row)):
            row.error("fuel", f"{unit} does not run on this fuel. Correct one of the two.")
        if wh and not unit.issued_through:
            row.doubt("Took a carry for a unit with no issued_through, whose days are all open")
        if wh:
            carry[unit.pk, _fuel(row)] = wh
    return carry


def _take_adjustments(intake: Intake) -> None:
    named = intake.new_rows(tables.ADJUSTMENTS, OpeningAdjustment)
    intake.store(
        OpeningAdjustment(
            unit_id=row["generator_id"].pk,
            lowered_wh=-mwh_to_wh(row["mwh"]),
            **row.given("fuel", "vintage"),
        )
        for row in unique(named, lambda r: (r["generator_id"], r["fuel"], r["vintage"]), "vintage")
    )


def _take_imported_files(intake: Intake) -> None:
    rows = intake.rows(tables.IMPORTED_FILES)
    if used := {str(row["reference"]): row["from_registry"] for row in rows}:
        summary = f"Took over the references of {counted(len(used), 'imported file')}"
        audit(
            intake.actor, intake.now, FILES_TAKEN_OVER, summary, subject=intake.registry, after=used
        )


def _check_totals(intake: Intake, sums: Sums) -> None:
    """A holder with a line that cannot be read is left out, since its sums are not known."""
    held: Counter[tuple[int, str]] = Counter()
    for (holder, _, state), quantity in sums.items():
        held[holder, state] += quantity
    named = intake.rows(tables.TOTALS)
    rows = list(unique(named, lambda row: (row["account_holder"], row["state"]), "state"))
    unknown = intake.faulty["holdings"] | intake.faulty["totals"]
    if "totals" not in intake.folder.paths or None in unknown:
        return
    for row in rows:
        holder, stated = row["account_holder"], int(row["quantity"])
        if (found := held.pop((holder.pk, row["state"]), 0)) != stated and holder not in unknown:
            cause = f"The holdings of {holder} in this state come to {found:,}, not {stated:,}."
            row.error("quantity", f"{cause} Look for a missing or mistyped holding.")
    holders = {organization.pk: organization for organization in intake.organizations.values()}
    for (pk, state), found in held.items():
        if holders[pk] not in unknown:
            cause = (
                f"The holdings give {holders[pk]} {found:,} {state}, for which there is no total."
            )
            intake.folder.of("totals").add_error(None, None, f"{cause} Add it, or correct them.")
