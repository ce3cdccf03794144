"""Working out a meter's credits again from its activity log, to compare with those stored."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from accounts.rules.timeline import UnitTimeline
from certificates.rules.splitting import Shares, split_by_fuel, split_by_shares
from generation.rules.log_replay import IMPORT, LOADS, Logged, imported_wh, logged_fuels
from generation.rules.review import ISSUABLE, Status


class CreditRow(NamedTuple):
    run: int
    report_id: int
    revision: int
    part: int
    unit_id: int
    fuel: str
    vintage: date
    wh: int
    share_total_id: int | None


class _Revision(NamedTuple):
    """An issued revision as the log has it. They sort in the order in which runs took them."""

    run: int
    end: date
    report: int
    number: int
    vintage: date
    # Less what an old registry issued for the report.
    wh: int
    status: str
    percentages: dict[str, str]
    credits: list[CreditRow]


def credit_faults(
    meter: UnitTimeline,
    credits: Iterable[CreditRow],
    logs: Mapping[int, Sequence[Logged]],
    shares: Mapping[int, Shares | None],
    opening_totals: Mapping[int, int] | None = None,
    imported_parts: Mapping[int, dict[tuple[int, str], int]] | None = None,
) -> Iterator[tuple[int, int, str]]:
    """Yields a report, a revision and what is wrong. `credits` are in order of their part."""
    by_revision = defaultdict(list)
    for credit in credits:
        by_revision[credit.report_id, credit.revision].append(credit)
    revisions = []
    for (report, number), own in by_revision.items():
        if revision := _logged(logs.get(report, ()), own):
            revisions.append(revision)
        else:
            yield report, number, "it was credited, but is no issued revision in the log"

    replay = _Replay(meter, shares, opening_totals or {}, imported_parts or {})
    for revision in sorted(revisions):
        for fault in replay.faults(revision):
            yield revision.report, revision.number, fault


def _logged(log: Sequence[Logged], credits: list[CreditRow]) -> _Revision | None:
    run, report, number = credits[0][:3]
    load = last = None
    fuels = ""
    for entry in log:
        if entry.revision == number:
            load, last = entry if entry.action in LOADS else load, entry
        if entry.action == "fuels" and entry.revision <= number:
            fuels = entry.reason
    if not (load and last and load.end_date and load.vintage and load.wh_after is not None):
        return None
    if load.action == IMPORT:
        return None
    wh = load.wh_after - (imported_wh(log) or 0)
    figures = load.vintage, wh, last.status_after, logged_fuels(fuels) if fuels else {}
    return _Revision(run, load.end_date, report, number, *figures, credits)


class _Replay:
    def __init__(
        self,
        meter: UnitTimeline,
        shares: Mapping[int, Shares | None],
        opening_totals: Mapping[int, int],
        imported_parts: Mapping[int, dict[tuple[int, str], int]],
    ) -> None:
        self._meter, self._shares, self._imported = meter, shares, imported_parts
        self._running = Counter(opening_totals)
        # By report: its last issued revision, and the Wh due so far to each unit and fuel.
        self._issued: dict[int, tuple[_Revision, dict[tuple[int, str], int]]] = {}

    def faults(self, revision: _Revision) -> Iterator[str]:
        imported = self._imported.get(revision.report, {})
        before, had = self._issued.get(revision.report, (None, imported))
        if revision.status not in ISSUABLE and revision.status != Status.REGISTRY_ACCEPTED:
            yield f"it was credited while its status was {revision.status or 'withdrawn'}"
        if before and (before.number >= revision.number or before.run == revision.run):
            yield f"it was not credited in a run before that of revision {before.number}"
        share_total = (before or revision).credits[0].share_total_id
        for part, credit in enumerate(revision.credits):
            found = credit.part, credit.run, credit.vintage, credit.share_total_id
            if found != (part, revision.run, revision.vintage, share_total):
                yield f"credit {credit.part} has the wrong part, run, vintage or shares"

        totals = self._totals(
            revision, revision.wh - (before.wh if before else 0), share_total, had
        )
        self._issued[revision.report] = revision, totals or {}
        if totals is None:
            yield "it was not shared among the units that were on the meter"
            return
        credited = dict(had)
        for credit in revision.credits:
            source = credit.unit_id, credit.fuel
            credited[source] = credited.get(source, 0) + credit.wh
        for source in sorted({*credited, *totals}) if credited != totals else ():
            wh, due, earlier = (each.get(source, 0) for each in (credited, totals, had))
            if wh != due:
                yield (
                    f"unit {source[0]} was credited {wh - earlier:,} Wh of {source[1]}, but the "
                    f"log gives it {due - earlier:,} Wh"
                )

    def _totals(
        self, revision: _Revision, wh: int, share_total: int | None, had: dict[tuple[int, str], int]
    ) -> dict[tuple[int, str], int] | None:
        """What each unit and fuel is due from the report in all, once `wh` is added."""
        first, *others = self._meter.members_on(revision.end)
        units = {u.pk: u for u in (first, *(u for u in others if u.commenced <= revision.end))}
        by_unit = {first.pk: wh}
        if share_total is not None:
            if not (shares := self._shares.get(share_total)) or shares.units[0] != first.pk:
                return None
            parts = split_by_shares(wh, shares, self._running[share_total])
            by_unit = dict(zip(shares.units, parts, strict=True))
            self._running[share_total] += wh
        if by_unit.keys() != units.keys():
            return None

        unit_totals = Counter(by_unit)
        for (pk, _), earlier in had.items():
            unit_totals[pk] += earlier
        totals = {}
        for pk, unit in units.items():
            fuels = unit.rating_on(revision.end).fuels
            percentages = revision.percentages if len(fuels) > 1 else {}
            for fuel, total in split_by_fuel(unit_totals[pk], fuels, percentages).items():
                totals[pk, fuel] = total
        return totals
