"""Designating a fleet by spreadsheet: the holder's requests, and the QRE's unit IDs."""

from collections.abc import Callable

from django.http import HttpResponseBase

from accounts.access import HOLDER, QRE, PageRequest, page
from accounts.models import Designation
from accounts.operations.units.sheets import accept_from_sheet, designate_from_sheet
from accounts.queries.tenures import as_held
from accounts.queries.units import active_qres, managed_units, uncovered, visible_designations
from accounts.views.units.shared import sheet_page, show_notes, url
from core.text import counted
from core.web.downloads import TABLE_FORMATS, download_table

_GENERATOR_ID = ("generator_id", True, "The registry's number for the unit.")


@page(HOLDER)
def ask(request: PageRequest) -> HttpResponseBase:
    if (extension := request.GET.get("download", "")) in TABLE_FORMATS:
        units = uncovered(managed_units(request.actor), request.registry.today(request.now))
        rows = units.order_by("generator_id").values_list("generator_id", "name")
        header = ["generator_id", "reporting_entity", "start", "name"]
        return download_table("units", extension, header, ((n, "", "", name) for n, name in rows))
    qres = "; ".join(active_qres().values_list("name", flat=True))
    return sheet_page(
        request,
        _saving(request, designate_from_sheet, "Asked a QRE to report for {}.", "unit"),
        back=url(request, "designations"),
        title="Designate QREs from a spreadsheet",
        lead="The template lists your units that have no QRE. Name one for each, and delete the "
        "other rows. Nothing changes until the QRE accepts.",
        crumbs=[("Designations", url(request, "designations"))],
        submit="Send the requests",
        columns=[
            _GENERATOR_ID,
            ("reporting_entity", True, f"The QRE's name: {qres or 'there is none yet'}."),
            ("start", False, "Its first day. If empty, the earliest possible."),
        ],
    )


@page(QRE)
def accept(request: PageRequest) -> HttpResponseBase:
    if (extension := request.GET.get("download", "")) in TABLE_FORMATS:
        waiting = visible_designations(request.actor).filter(
            qre=request.actor.organization_id, status=Designation.Status.REQUESTED
        )
        rows = waiting.order_by("pk").values_list(
            "unit__generator_id",
            "qre_unit_id",
            as_held("name", day="start"),
            as_held("meter_number", day="end"),
            "asked_by__name",
        )
        header = ["generator_id", "unit_id", "name", "meter_number", "holder"]
        return download_table("requests", extension, header, rows)
    return sheet_page(
        request,
        _saving(request, accept_from_sheet, "You are now designated for {}.", "more unit"),
        back=url(request, "designations"),
        title="Accept requests from a spreadsheet",
        lead="The template lists the requests that await you. Fill in your unit IDs, and delete "
        "the rows that you do not accept.",
        crumbs=[("Designations", url(request, "designations"))],
        submit="Accept",
        columns=[
            _GENERATOR_ID,
            ("unit_id", True, "Your own. Format the column as Text to keep leading zeros."),
        ],
    )


def _saving(
    request: PageRequest, operation: Callable[..., int], done: str, noun: str
) -> Callable[[bytes], str]:
    def save(data: bytes) -> str:
        notes: list[str] = []
        count = operation(actor=request.actor, now=request.now, data=data, notes=notes)
        show_notes(request, notes)
        return done.format(counted(count, noun))

    return save
