"""What a takeover brought in: the carry against its seal, and that it came first and only then."""

from collections.abc import Iterator

from django.db.models import Q

from certificates.models import Batch, OpeningCarry, Seal
from certificates.rules.opening import carry_note

TAKEOVER = Seal.Kind.TAKEOVER


def opening_differences() -> Iterator[str]:
    takeover = Seal.objects.filter(kind=TAKEOVER).order_by("number")
    carry = list(OpeningCarry.objects.values_list("unit", "fuel", "wh"))
    note = takeover.values_list("note", flat=True).first()
    if (note or carry_note([])) != carry_note(carry):
        yield "The opening carry is not the one that was sealed at the takeover."
    usual = Seal.objects.exclude(kind__in=[TAKEOVER, Seal.Kind.AMEND]).order_by("number").first()
    for seal in takeover.filter(number__gt=usual.number).iterator() if usual else ():
        yield f"{seal} takes holdings over, although the registry was in use since {usual}."
    old = Batch.objects.filter(old_key__isnull=False)
    lawful = Q(seal__kind=TAKEOVER) | Q(seal__kind=Seal.Kind.IMPORT, unit=None)
    for prefix in old.exclude(lawful).values_list("old_prefix", flat=True).iterator():
        yield f"Batch {prefix} has an old name, but came by neither a takeover nor an import."
