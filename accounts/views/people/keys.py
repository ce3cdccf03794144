from django import forms
from django.contrib import messages
from django.db.models import Case, QuerySet, Value, When
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.html import format_html

from accounts.access import WITH_REGULATORS, PageRequest, page
from accounts.models import ApiKey
from accounts.operations.keys import create_api_key, limit_api_key, revoke_api_key
from accounts.views.people.limits import LimitsColumn, LimitsForm
from core import formats
from core.links import page_url
from core.web.components import Action
from core.web.fields import DayField
from core.web.listing import Listing, columns, filters
from core.web.pages import confirm_page, form_kwargs, form_page, refusals_as_form_errors


class KeyListing(Listing):
    request: PageRequest

    label = columns.Text("Label", note="prefix")
    access = columns.Text("Access", css="nowrap")
    state = columns.Badge("Status")
    last_used_at = columns.Moment("Last used", default="Never")
    expires_on = columns.Day("Last day")
    created_at = columns.Day("Made", note="created_by__email")
    limits = LimitsColumn()
    revoke = columns.Text(
        "Action", css="nowrap", empty_values=(), orderable=False, exclude_from_export=True
    )

    search = ["label", "prefix"]
    search_hint = "Label or first characters"
    filters = {
        "state": filters.Choice(
            "Status", [(s, s.title()) for s in ("active", "expired", "revoked")]
        )
    }
    ordering = ["state", "-created_at"]
    noun = "API keys"
    empty = "A key lets a program of yours use the API. Make one for each program."

    def render_revoke(self, record: ApiKey) -> str:
        if record.revoked_at:
            return ""
        url = page_url(self.request.registry, "accounts:revoke_key", record.pk)
        return format_html(
            '<a href="{0}" aria-label="Limit {2}">Limit</a> · '
            '<a href="{1}" aria-label="Revoke {2}">Revoke</a>',
            page_url(self.request.registry, "accounts:limit_key", record.pk),
            url,
            record.label,
        )


class KeyLimitsForm(LimitsForm):
    limits_help = "A read-only key only reads, whatever you choose here."


class KeyForm(KeyLimitsForm):
    label = forms.CharField(
        max_length=100, help_text="Name the program that will use it. The audit log shows this."
    )
    access = forms.ChoiceField(
        choices=[
            ("read", "Read-only: it sees what your organization sees"),
            ("write", "Read-write: it can also do whatever a member can"),
        ],
        initial="read",
        widget=forms.RadioSelect,
    )
    expires_on = DayField(
        label="Last day", required=False, help_text="Without one, it works until it is revoked."
    )


def _own_keys(request: PageRequest) -> QuerySet[ApiKey]:
    return ApiKey.objects.filter(organization_id=request.actor.organization_id)


@page(*WITH_REGULATORS, owner=True, inactive=True)
def keys(request: PageRequest) -> HttpResponseBase:
    rows = (
        _own_keys(request)
        .select_related("created_by")
        .annotate(
            access=Case(When(can_write=True, then=Value("Read-write")), default=Value("Read-only")),
            state=Case(
                When(revoked_at__isnull=False, then=Value("revoked")),
                When(expires_on__lt=request.registry.today(request.now), then=Value("expired")),
                default=Value("active"),
            ),
        )
    )
    make = Action("Make a key", page_url(request.registry, "accounts:new_key"), "primary")
    return KeyListing(request, rows).respond(
        title="API keys",
        lead="A key acts for the organization. It is revoked if the person who made it leaves.",
        actions=[make] if request.membership.organization.is_active else [],
    )


@page(*WITH_REGULATORS, owner=True)
def new_key(request: PageRequest) -> HttpResponseBase:
    back = page_url(request.registry, "accounts:keys")
    crumbs = [("API keys", back)]
    form = KeyForm(**form_kwargs(request))
    # Reloading the page that shows a new key posts the form again. This prevents a second key.
    working = _own_keys(request).filter(revoked_at=None)
    if form.is_valid() and working.filter(label=form.cleaned_data["label"]).exists():
        form.add_error("label", "A key has this label already. Revoke it, or choose another label.")
    if form.is_valid():
        with refusals_as_form_errors(form):
            can_write = form.cleaned_data.pop("access") == "write"
            made = create_api_key(
                actor=request.actor, now=request.now, can_write=can_write, **form.cleaned_data
            )
            # Rendered without a redirect, so that the secret is never stored in the session.
            context = {"title": made.key.label, "crumbs": crumbs, "secret": made.secret}
            return render(request, "accounts/new_key.html", context)
    return form_page(
        request,
        form,
        title="Make an API key",
        submit="Make the key",
        cancel_url=back,
        crumbs=crumbs,
    )


@page(*WITH_REGULATORS, owner=True, inactive=True)
def limit_key(request: PageRequest, pk: int) -> HttpResponseBase:
    key = get_object_or_404(_own_keys(request), pk=pk)
    back = page_url(request.registry, "accounts:keys")
    form = KeyLimitsForm(**form_kwargs(request), limits=key.limits)
    if form.is_valid():
        with refusals_as_form_errors(form):
            limit_api_key(actor=request.actor, now=request.now, key_pk=pk, **form.cleaned_data)
            messages.success(request, f"The rights of “{key.label}” are saved.")
            return redirect(back)
    return form_page(
        request,
        form,
        title=f"Limit “{key.label}”",
        lead="The change holds from the key's next request.",
        submit="Save the rights",
        cancel_url=back,
        crumbs=[("API keys", back)],
    )


@page(*WITH_REGULATORS, owner=True, inactive=True)
def revoke_key(request: PageRequest, pk: int) -> HttpResponseBase:
    key = get_object_or_404(_own_keys(request), pk=pk)
    back = page_url(request.registry, "accounts:keys")
    if request.method == "POST":
        revoke_api_key(actor=request.actor, now=request.now, key_pk=pk)
        messages.success(request, f"“{key.label}” is revoked.")
        return redirect(back)
    return confirm_page(
        request,
        title=f"Revoke “{key.label}”?",
        submit="Revoke the key",
        cancel_url=back,
        facts=[("Begins with", key.prefix), ("Last used", formats.moment(key.last_used_at))],
        warning="Any program that uses this key stops working at once. This cannot be undone.",
        danger=True,
    )
