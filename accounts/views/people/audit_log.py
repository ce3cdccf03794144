import json
from typing import Any

import django_filters
from django import forms
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, render

from accounts.access import WITH_REGULATORS, PageRequest, page
from accounts.queries.people import visible_audit_entries
from core import formats
from core.actors import Route
from core.links import page_url
from core.web.listing import Listing, columns, filters


def _linked_filter(label: str) -> django_filters.CharFilter:
    return django_filters.CharFilter(label=label, widget=forms.HiddenInput, max_length=64)


class AuditListing(Listing):
    at = columns.Moment("When")
    summary = columns.Link("What", to="accounts:audit_entry", note="action", css="long")
    actor_name = columns.Text("Who", note="organization_name")
    route = columns.Text("Through")
    action = columns.Text("Action", visible=False)
    organization_name = columns.Text("Organization", visible=False)
    subject_label = columns.Text("Subject", visible=False)
    recorded_at = columns.Moment("Recorded", visible=False)
    request_id = columns.Text("Request ID", visible=False)
    before = columns.Text("Before", visible=False)
    after = columns.Text("After", visible=False)

    search = ["summary", "action", "actor_name", "organization_name", "subject_label", "request_id"]
    search_hint = "Any word, person, key or action"
    filters = {
        "route": filters.Choice("Through", Route.choices),
        "from": filters.Since("From", "at"),
        "to": filters.Until("To", "at"),
        "organization": filters.Id("Organization", "organization_id"),
        "subject_type": _linked_filter("Kind of subject"),
        "subject_id": _linked_filter("Subject"),
    }
    ordering = ["-at"]
    noun = "audit entries"
    empty = "Every change is recorded here, with who made it."

    def render_route(self, value: str) -> str:
        return Route(value).label

    def value_before(self, value: Any) -> str:
        return _written(value)

    value_after = value_before


def _written(value: Any) -> str:
    if value is None or value == "":
        return formats.NOTHING
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


@page(*WITH_REGULATORS)
def audit_log(request: PageRequest) -> HttpResponseBase:
    lead = (
        "Every change in this registry."
        if request.actor.is_administrator
        else "What your members and keys did, and what the administrator decided about you."
    )
    return AuditListing(request, visible_audit_entries(request.actor)).respond(
        title="Audit log", lead=f"{lead} No entry can be altered or deleted."
    )


@page(*WITH_REGULATORS)
def audit_entry(request: PageRequest, pk: int) -> HttpResponseBase:
    entry = get_object_or_404(visible_audit_entries(request.actor), pk=pk)
    before, after = entry.before or {}, entry.after or {}
    context = {
        "title": "Audit entry",
        "lead": entry.summary,
        "crumbs": [("Audit log", page_url(request.registry, "accounts:audit_log"))],
        "entry": entry,
        "route": Route(entry.route).label,
        "values": [
            (name, _written(before.get(name)), _written(after.get(name))) for name in before | after
        ],
    }
    return render(request, "accounts/audit_entry.html", context)
