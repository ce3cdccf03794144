"""Tracing a certificate back to its meter data, limited to what the actor may see."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

from django.db.models import F, Q, QuerySet, Sum

from accounts.queries.tenures import as_held, unit_in
from certificates.models import Batch, Credit, Entry, IssuanceRun, Seal
from certificates.queries.credits import credits_behind
from certificates.queries.public import Serials
from certificates.queries.voids import set_off_in_runs
from certificates.rules.splitting import percentage_text
from core import formats
from core.actors import Actor
from core.energy import WH_PER_MWH
from generation.models import Activity, UploadRow
from generation.queries.reports import visible_to
from generation.rules.outcomes import Outcome


class Origin(NamedTuple):
    """One report revision behind a batch, with its activity log and its row of the upload."""

    credit: Credit
    log: list[Activity]
    load: Activity | None
    row: UploadRow | None

    @property
    def subject(self) -> str:
        report = self.credit.report
        return f"{unit_in(report.unit, report.vintage)}, {formats.period(*report.period)}"

    @property
    def share(self) -> str:
        """The unit's percentage of a shared meter. Empty where it has the meter to itself."""
        total = self.credit.share_total
        return percentage_text(total.shares.share_of(self.credit.unit_id)) if total else ""


class Adjustment(NamedTuple):
    """A later revision of a report, and what it changed for one unit and fuel."""

    run: IssuanceRun
    total_wh: int
    change_wh: int


class CarrySummary(NamedTuple):
    """Carried in + credited = certified + carried on, in Wh."""

    carried_in: int
    credited: int
    certified: int
    carried_on: int


def entries_seen_by(actor: Actor, serials: Serials) -> QuerySet[Entry]:
    entries = Entry.objects.filter(serials.overlap)
    if not actor.is_administrator:
        # The original exporter must not see who later imported the serials again.
        own = actor.organization_id
        entries = entries.filter(
            Q(to_holder=own) | Q(~Q(seal__kind=Seal.Kind.IMPORT), from_holder=own)
        )
    related = ("seal__transfer__receiver", "from_holder", "to_holder", "to_account")
    return entries.select_related(*related).order_by("-seal_id", "first")


def seals_touching(serials: Serials) -> QuerySet[Seal]:
    return Seal.objects.filter(pk__in=Entry.objects.filter(serials.overlap).values("seal"))


def has_dealt_with(actor: Actor, serials: Serials) -> bool:
    """Whether the actor has held any of them, been offered them, or had a report behind them."""
    return (
        entries_seen_by(actor, serials).exists()
        or seals_touching(serials).filter(transfer__receiver=actor.organization_id).exists()
        or credits_behind(serials.batch).filter(visible_to(actor, "report__")).exists()
    )


def members_parts(actor: Actor, batch: Batch) -> QuerySet[Any]:
    """What each member gave to a group's batch, as far as the actor may see their reports."""
    visible = credits_behind(batch).filter(visible_to(actor, "report__"), member__isnull=False)
    return (
        visible.order_by()
        .values("member", generator_id=F("member__generator_id"), name=as_held("name", "member"))
        .annotate(credited_wh=Sum("wh"), carry_in_wh=Sum("brought_wh"))
    )


def sees_every_credit(actor: Actor, batch: Batch) -> bool:
    credits = credits_behind(batch)
    return credits.filter(visible_to(actor, "report__")).count() == credits.count()


def origins_seen_by(actor: Actor, batch: Batch, member: int | None = None) -> list[Origin]:
    """Of a group's batch, only those of one member."""
    visible = credits_behind(batch).filter(visible_to(actor, "report__"), member=member)
    credits = list(visible.select_related("report__unit", "report__qre", "run", "share_total"))
    reports = [credit.report_id for credit in credits]
    activities = Activity.objects.filter(report__in=reports).order_by("pk")
    log = list(activities.select_related("organization", "upload__file"))
    loads = {(one.report_id, one.revision): one for one in log if one.upload_id and one.line}
    lines = UploadRow.objects.filter(
        upload__in=[load.upload_id for load in loads.values()],
        outcome__in=[Outcome.POSTED, Outcome.PENDING],
        line__in=[load.line for load in loads.values()],
        report__in=reports,
    )
    rows = {(row.report_id, row.revision): row for row in lines}
    origins = []
    for credit in credits:
        key = credit.report_id, credit.revision
        own_log = [one for one in log if (one.report_id, one.revision) == key]
        origins.append(Origin(credit, own_log, loads.get(key), rows.get(key)))
    return origins


def later_adjustments(origins: Sequence[Origin]) -> dict[int, list[Adjustment]]:
    """By report, the revisions issued after the one behind the batch, oldest first."""
    behind = {origin.credit.report_id: origin.credit for origin in origins}
    credits = Credit.objects.filter(report__in=behind).select_related("run").order_by("pk")
    totals: Counter[int] = Counter()
    later: dict[int, list[Adjustment]] = {report: [] for report in behind}
    for (report, revision), group in groupby(credits, attrgetter("report_id", "revision")):
        own, parts = behind[report], list(group)
        totals[report] += sum(part.wh for part in parts)
        if revision > own.revision:
            change = sum(p.wh for p in parts if (p.unit_id, p.fuel) == (own.unit_id, own.fuel))
            later[report].append(Adjustment(parts[0].run, totals[report], change))
    return later


def carry_summary_of(batch: Batch) -> CarrySummary:
    """The batch must have been issued here: an imported one has no credits."""
    credits = list(credits_behind(batch))
    credited, carried_on = sum(credit.wh for credit in credits), credits[0].carry_wh or 0
    offset = set_off_in_runs(credits[0].unit_id, batch.vintage)[credits[0].run_id, batch.fuel]
    credited += offset * WH_PER_MWH
    certified = batch.quantity * WH_PER_MWH
    return CarrySummary(certified + carried_on - credited, credited, certified, carried_on)
