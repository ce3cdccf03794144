"""Many transfers or retirements from one spreadsheet, done whole or not at all."""

import hashlib
from collections.abc import Callable, Sequence
from datetime import datetime
from difflib import get_close_matches
from functools import cache
from typing import Any, NamedTuple

from django.db import transaction
from django_scopes import scope

from accounts.models import Organization
from certificates.models import Approval, Sheet
from certificates.operations.approvals import request_approval
from certificates.operations.selection import NamedSerials, Oldest, check_count
from certificates.operations.uses import as_one, perform
from certificates.queries.approvals import needs_approval
from certificates.queries.holding_filters import FILTERS
from certificates.rules.sheet_file import LAYOUTS, MAX_ROWS
from certificates.rules.steps import Step, total_quantity
from certificates.rules.trades import Trade
from core import formats
from core.actors import Actor, Party
from core.db.locks import Area, locked
from core.errors import BadFile, Busy, Conflict, FileError, Forbidden, Refusal
from core.tables import read_table
from core.tables.findings import Findings, join_with_and, quote
from core.text import is_id

# The columns that stand for an operation's arguments under another name.
_COLUMNS = {"receiver": "to", "program_code": "program"}
_CALLED_OFF = (Approval.Status.DECLINED, Approval.Status.WITHDRAWN, Approval.Status.LAPSED)

# A line, and the operation's arguments.
Row = tuple[int, dict[str, Any]]


class SheetResult(NamedTuple):
    digest: str
    steps: list[Step]
    notes: list[str]
    needs_approval: bool
    # None after a dry run.
    sheet: Sheet | None
    # What each line made, unless it waits for approval.
    made: dict[int, int]


def send_sheet(
    *,
    actor: Actor,
    now: datetime,
    kind: str,
    data: bytes,
    dry_run: bool = False,
    ignore_columns: bool = False,
    again_after: int | None = None,
) -> SheetResult:
    """`again_after` names the last spreadsheet with the same rows, to do them again on purpose."""
    actor.require(Party.HOLDER)
    table = read_table(data, [LAYOUTS[kind]])
    if len(table.lines) > MAX_ROWS:
        message = f"The file has more than the limit of {MAX_ROWS:,} rows. Split it."
        raise BadFile([FileError(None, None, message)])
    rows, receiver_id = [], cache(_receiver_id)
    with scope(registry=actor.registry):
        for line, values in table.records():
            given = {name: value for name, value in values.items() if value is not None}
            try:
                rows.append((line, _arguments(kind, given, receiver_id)))
            except Refusal as refusal:
                _note(table, line, refusal)
    if not ignore_columns and _may_matter(table.ignored_headings, kind, rows):
        unused = join_with_and([quote(name) for name in table.ignored_headings], most=20)
        message = f"No use is made of {unused}. Rename or remove them, or set ignore_columns."
        table.add_error(None, None, message)
    # Sorted, so that neither the rows' order nor the way the file was saved makes it a new one.
    texts = sorted(repr([_plain(value) for value in row.values()]) for _, row in table.records())
    digest = hashlib.sha256(repr((kind, texts)).encode()).hexdigest()
    return carry_out_rows(actor, now, kind, digest, rows, table, dry_run, again_after)


def carry_out_rows(
    actor: Actor,
    now: datetime,
    kind: str,
    digest: str,
    rows: Sequence[Row],
    findings: Findings,
    dry_run: bool = False,
    again_after: int | None = None,
) -> SheetResult:
    """The limit of the second approval applies to the rows' total."""
    actor.require(Party.HOLDER)
    with locked(actor.registry, Area.LEDGER):
        if not findings.error_count:
            _refuse_repeat(actor, digest, again_after)
        with transaction.atomic():
            steps, made = _perform_all(actor, now, kind, rows, findings)
            waits = needs_approval(actor.organization_id, total_quantity(steps))
            if dry_run or waits:
                made = {}
                transaction.set_rollback(True)
        sheet = None
        if not dry_run:
            sheet = Sheet.objects.create(
                registry=actor.registry,
                holder_id=actor.organization_id,
                digest=digest,
                approval=request_approval(actor, now, kind, steps) if waits else None,
                sent_by=actor.name,
                created_at=now,
            )
    return SheetResult(digest, steps, findings.notes, waits, sheet, made)


def _perform_all(
    actor: Actor, now: datetime, kind: str, rows: Sequence[Row], findings: Findings
) -> tuple[list[Step], dict[int, int]]:
    steps, made, ranges = {}, {}, 0
    with as_one(actor, kind):
        # Named serials first, or "the oldest" of an earlier line might take them.
        for line, arguments in sorted(rows, key=_takes_oldest):
            try:
                result, step = perform(actor, now, kind, arguments)
            except (Busy, Forbidden):
                raise
            except Refusal as refusal:
                _note(findings, line, refusal)
            else:
                steps[line], made[line] = step._replace(line=line), result.pk
                check_count(ranges := ranges + len(step.ranges))
        if findings.error_count:
            raise BadFile(findings.errors, findings.error_count)
    return [steps[line] for line in sorted(steps)], made


def _may_matter(unused: Sequence[str], kind: str, rows: Sequence[Row]) -> bool:
    """One may be a filter under another name, or a misspelled quantity or price."""
    known = [column.heading for column in LAYOUTS[kind].columns]
    return bool(unused) and (
        any(map(_takes_oldest, rows))
        or any(get_close_matches(name[:60].lower(), known, 1, cutoff=0.75) for name in unused)
    )


def _takes_oldest(row: Row) -> bool:
    return isinstance(row[1]["items"][0], Oldest)


def _note(findings: Findings, line: int, refusal: Refusal) -> None:
    field: Any = refusal.facts.get("field")
    findings.add_error(line, _COLUMNS.get(field, field), refusal.message)


def _plain(value: Any) -> str:
    return str(value.normalize() if hasattr(value, "normalize") else value).casefold()


def _refuse_repeat(actor: Actor, digest: str, again_after: int | None) -> None:
    same = Sheet.objects.filter(holder=actor.organization_id, digest=digest)
    last = same.exclude(approval__status__in=_CALLED_OFF).order_by("pk").last()
    if last and last.pk != again_after:
        raise Conflict(
            f"{last.sent_by} sent these very rows on {formats.moment(last.created_at)}, so nothing "
            "was done this time.",
            code="duplicate_sheet",
            again_after=last.pk,
        )


def _arguments(
    kind: str, given: dict[str, Any], receiver_id: Callable[[str], int]
) -> dict[str, Any]:
    note = given.get("note", "")
    if kind == Approval.Kind.TRANSFER:
        trade = Trade(**{name: given[name] for name in Trade._fields if name in given})
        own = {"receiver_id": receiver_id(given["to"]), "trade": trade}
    else:
        own = {name: given[name] for name in ("beneficiary", "reason")} | {
            "year": int(given["year"]),
            "program_code": given.pop("program", ""),
            "beneficiary_public": given.get("beneficiary_public", False),
        }
    return {"items": [_item(given)], "note": note, **own}


def _item(given: dict[str, Any]) -> NamedSerials | Oldest:
    filters = {name: given[name] for name in FILTERS if name in given}
    quantity = int(given["quantity"]) if "quantity" in given else None
    if "serial" in given:
        if filters:
            raise Refusal("Give a serial range or filters, not both.", field="serial")
        return NamedSerials(given["serial"], quantity)
    if quantity is None:
        raise Refusal("Give a quantity or a serial range.", field="quantity")
    return Oldest(quantity, filters)


def _receiver_id(text: str) -> int:
    holders = Organization.objects.filter(is_holder=True).values_list("pk", flat=True)
    found = list(holders.filter(name=text) or holders.filter(name__iexact=text))
    if is_id(text):
        found = list({*found, *holders.filter(pk=text)})
    if len(found) != 1:
        cause = "Several account holders go by" if found else "No account holder goes by"
        raise Refusal(f"{cause} {quote(text)}. Give its exact name, or its ID.", field="to")
    return found[0]
