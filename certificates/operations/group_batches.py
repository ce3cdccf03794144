"""What a group's batch takes from its members."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date

from accounts.rules.groups import Eligible, GroupTotals
from certificates.models import IssuanceRun
from certificates.models.issuance import LargestMember
from certificates.rules.crediting import Part
from certificates.rules.seals import BatchRow
from certificates.rules.serials import pack_programs
from core.db.bulk import copy_rows
from core.periods import month_end

Wholes = Mapping[tuple[int, date], GroupTotals]


def describe_groups(
    batches: Iterable[BatchRow],
    wholes: Wholes,
    parts: Iterable[Part],
    eligibilities: Mapping[int, Sequence[Eligible]],
) -> list[BatchRow]:
    """It has the figures of the vintage's members, and the eligibilities of all that it credits."""
    programs = defaultdict(list)
    for part in parts:
        if part.member:
            day, spans = month_end(part.vintage), eligibilities.get(part.member, ())
            codes = {code for code, start, end in spans if start <= day <= end}
            programs[part.unit, part.vintage].append(codes)

    def described(batch: BatchRow) -> BatchRow:
        if not (whole := wholes.get(key := (batch.unit_id or 0, batch.vintage))):
            return batch
        return batch._replace(
            nameplate_mw=whole.nameplate_mw,
            commenced=whole.commenced,
            technology=whole.technology,
            fuel_source=whole.fuel_source,
            programs=pack_programs(set.intersection(*programs[key])),
        )

    return list(map(described, batches))


def store_largest_members(run: IssuanceRun, batches: Iterable[BatchRow], wholes: Wholes) -> None:
    rows = (
        (batch.id, whole.largest_mw)
        for batch in (batches if wholes else ())
        if (whole := wholes.get((batch.unit_id or 0, batch.vintage)))
    )
    copy_rows(LargestMember, ("batch", "nameplate_mw"), rows, registry=run.registry_id)
