"""“Where are my certificates?” for a group: its vintages, and each member's part of one."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from django.db.models import Count, Sum
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from accounts.models import Group
from accounts.queries.groups import memberships_in, visible_groups
from accounts.views.units.groups import group_header
from certificates.models import Batch, Credit
from certificates.queries.calculations import group_sums
from certificates.queries.credits import carry_of_unit
from certificates.queries.voids import void_lines
from certificates.views.issuance.status_listings import UnitListing
from core import formats
from core.links import page_url
from core.periods import format_vintage
from core.web.components import Stat, Tab
from core.web.listing import Listing, columns


class VintageListing(Listing):
    vintage = columns.Link(
        "Vintage", accessor="month", to=lambda row: row["url"], order_by="vintage"
    )
    members = columns.Integer("Members credited")
    credited_wh = columns.MWh("Credited")
    carry_in_wh = columns.MWh("Carry brought in")
    certificates = columns.Integer("Certificates")

    ordering = ["-vintage"]
    noun = "vintages"
    empty = "Vintages appear here once a run has taken a member’s report."
    row_key = "vintage"


def issuance_tab(request: PageRequest, group: Group) -> Iterator[Tab]:
    if group.unit_id:
        yield Tab("Issuance", page_url(request.registry, "certificates:group_months", group.pk))


@page(HOLDER, ADMINISTRATOR)
def months_of_group(request: PageRequest, pk: int) -> HttpResponseBase:
    group = get_object_or_404(visible_groups(request.actor).exclude(unit=None), pk=pk)
    batches = Batch.objects.filter(unit=group.unit_id, old_key=None).values_list("vintage")
    issued = {vintage: int(n) for vintage, n in batches.annotate(Sum("quantity"))}
    rows: list[Any] = list(
        Credit.objects.filter(unit=group.unit_id)
        .values("vintage")
        .annotate(
            members=Count("member", distinct=True),
            credited_wh=Sum("wh"),
            carry_in_wh=Sum("brought_wh"),
        )
    )
    for row in rows:
        month = format_vintage(row["vintage"])
        row["url"] = page_url(request.registry, "certificates:unit_month", group.unit_id, month)
        row["month"] = formats.vintage(row["vintage"])
        row["certificates"] = issued.get(row["vintage"], 0)
    stats = [
        Stat("Credited", formats.mwh(sum(row["credited_wh"] for row in rows)), "MWh"),
        Stat("Certificates", formats.integer(sum(issued.values()))),
        Stat(
            "Carried forward", formats.mwh(sum(carry_of_unit(group.unit_id or 0).values())), "MWh"
        ),
    ]
    return VintageListing(request, rows).respond(**group_header(request, group), stats=stats)


def month_of_group(request: PageRequest, group: Group, vintage: date) -> HttpResponseBase:
    members = memberships_in(vintage).filter(group=group).values("unit")
    months = page_url(request.registry, "certificates:group_months", group.pk)
    listing = UnitListing(request, vintage, members)
    listing.columns.hide("certificates")
    return listing.respond(
        "certificates/issuance/group_month.html",
        title=f"{group}, {formats.vintage(vintage)}",
        lead="What the group earned, and each member’s part. A late member holds up no other.",
        crumbs=[
            ("Groups", page_url(request.registry, "accounts:groups")),
            ("All vintages", months),
        ],
        sums=group_sums(group.unit_id or 0, vintage),
        voids=[line for line in void_lines(batch__unit=group.unit_id) if line.key[2] == vintage],
    )
