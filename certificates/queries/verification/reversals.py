"""Reversals against their seals, and those against the retirements that they undo."""

from collections.abc import Iterator

from django.db.models import Exists, OuterRef, Q

from certificates.models import Entry, Retirement, Reversal, Seal
from certificates.rules.seals import reversal_note

APPROVED = Reversal.Status.APPROVED


def reversal_differences() -> Iterator[str]:
    decided = Reversal.objects.filter(Q(status=APPROVED) | Q(seal__isnull=False))
    for reversal in decided.select_related("seal", "retirement__seal").order_by("pk").iterator():
        if not _agrees(reversal):
            yield f"{reversal} differs from its seal, or from what that retirement claimed."
    approved = Reversal.objects.filter(status=APPROVED)
    claimed = Retirement.objects.filter(~Exists(approved.filter(retirement=OuterRef("pk"))))
    for retirement in claimed.exclude(reversed_at=None).order_by("pk").iterator():
        yield f"{retirement} is marked as reversed, but has no approved reversal."
    seals = Seal.objects.filter(~Exists(approved.filter(seal=OuterRef("pk"))))
    for seal in seals.filter(kind=Seal.Kind.REVERSE).order_by("pk").iterator():
        yield f"{seal} reverses a retirement, but no approved reversal has it."


def _agrees(reversal: Reversal) -> bool:
    seal, retirement = reversal.seal, reversal.retirement
    retired = getattr(retirement, "seal", None)
    if not (seal and retired and reversal.administrator_approved_at):
        return False
    return (
        (reversal.status, seal.kind) == (APPROVED, Seal.Kind.REVERSE)
        and seal.note == reversal_note(retired.number, reversal.reason)
        and seal.at == reversal.decided_at == retirement.reversed_at
        and seal.at in (reversal.administrator_approved_at, reversal.regulator_approved_at)
        and _serials(seal) == _serials(retired)
    )


def _serials(seal: Seal) -> list[tuple]:
    rows = Entry.objects.filter(seal=seal).values_list("batch", "first", "last", "to_account")
    return sorted(rows)
