"""The order in which uploads arrived, which need not be the order in which they are loaded."""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime, timedelta

from django.db.models import Max, QuerySet
from django.db.models.functions import Coalesce
from django.utils import timezone

from core.models import Registry
from generation.models import Activity, Upload, UploadRow
from generation.rules.outcomes import Outcome
from generation.rules.superseded import LaterChange, Source

_GIVES_A_FIGURE = (Outcome.POSTED, Outcome.PENDING, Outcome.UNCHANGED)


def next_arrival(registry: Registry) -> datetime:
    """The real time, but after every recorded arrival, since servers' clocks differ."""
    now = timezone.now()
    latest = Upload._base_manager.filter(registry=registry).aggregate(at=Max("arrived_at"))["at"]
    return max(now, latest + timedelta(microseconds=1)) if latest else now


def queued_before(upload: Upload) -> QuerySet[Upload]:
    """Its sender's earlier files that still wait, oldest first."""
    return Upload._base_manager.filter(
        organization=upload.organization_id,
        state=Upload.State.QUEUED,
        arrived_at__lt=upload.arrived_at,
    ).order_by("arrived_at", "pk")


def awaiting_choice_before(upload: Upload, unit_pks: Collection[int]) -> dict[int, tuple[int, str]]:
    """By meter, the number and name of an earlier upload of its sender's with an open question."""
    earlier = Upload.objects.filter(
        organization=upload.organization_id,
        state=Upload.State.AWAITING_CHOICE,
        arrived_at__lt=upload.arrived_at,
    )
    rows = UploadRow.objects.filter(upload__in=earlier, unit__among=unit_pks).order_by("upload")
    return {
        unit: (pk, name) for unit, pk, name in rows.values_list("unit", "upload", "upload__name")
    }


def later_uploads(upload: Upload) -> dict[int, Source]:
    """Those that arrived after this one and are loaded already. Nearly always there are none."""
    later = Upload.objects.filter(state=Upload.State.DONE, arrived_at__gt=upload.arrived_at)
    fields = ("organization", "organization__is_administration", "pk", "name", "adjustment")
    return {
        source.upload_pk or 0: source for source in map(Source._make, later.values_list(*fields))
    }


def later_changes(upload: Upload, unit_pks: Collection[int]) -> dict[int, list[LaterChange]]:
    """Figures and withdrawals for these meters since the upload arrived, the latest first."""
    changes: dict[int, list[LaterChange]] = defaultdict(list)
    withdrawals = Activity.objects.alias(moment=Coalesce("recorded_at", "at")).filter(
        action=Activity.Action.WITHDRAW, moment__gt=upload.arrived_at
    )
    for unit, begin, end, *who in withdrawals.values_list(
        *("report__unit", "report__begin_date", "report__end_date"),
        *("organization", "organization__is_administration"),
    ):
        changes[unit].append(LaterChange(begin, end, Source(*who)))
    _add_later_rows(changes, upload, unit_pks, have_reports=True)
    return dict(changes)


def later_baselines(upload: Upload, unit_pks: Collection[int]) -> dict[int, list[LaterChange]]:
    """They give no figure, so they supersede only another value for the same reading."""
    changes: dict[int, list[LaterChange]] = defaultdict(list)
    _add_later_rows(changes, upload, unit_pks, have_reports=False)
    return dict(changes)


def _add_later_rows(
    changes: dict[int, list[LaterChange]],
    upload: Upload,
    unit_pks: Collection[int],
    *,
    have_reports: bool,
) -> None:
    if sources := later_uploads(upload):
        rows = UploadRow.objects.filter(
            upload__among=sources,
            outcome__in=_GIVES_A_FIGURE,
            unit__among=unit_pks,
            report__isnull=not have_reports,
        ).order_by("-upload")
        fields = ("unit", "begin_date", "end_date", "upload", "outcome")
        for unit, begin, end, pk, outcome in rows.values_list(*fields):
            changes[unit].append(LaterChange(begin, end, sources[pk], outcome == Outcome.UNCHANGED))
