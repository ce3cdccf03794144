"""The administrator's list of organizations and applications, and each organization's own page."""

from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Case, Count, Q, QuerySet, Value, When
from django.http import Http404, HttpResponseBase
from django.shortcuts import redirect, render

from accounts.access import ADMINISTRATOR, EVERYONE, HOLDER, QRE, REGULATOR, PageRequest, page
from accounts.models import Invitation, Organization, RoleRequest
from accounts.operations import organizations as operations
from accounts.operations.applications import may_be_amended
from accounts.operations.invitations import invite_first_owner
from accounts.operations.rights import member_organization
from accounts.operations.role_requests import missing_role
from accounts.organization_status import MEANINGS, STEPS, UNDECIDED, Status, may_take, open_steps
from accounts.views.people.members import EmailForm, MemberListing, members_of
from core.errors import Forbidden
from core.links import page_url
from core.web.components import Action, Step, Tab
from core.web.fields import NoteField
from core.web.listing import Listing, columns, filters
from core.web.pages import confirm_page, form_kwargs, form_page, refusals_as_form_errors

_TONES: dict[str, str] = {
    Status.APPLIED: "info",
    Status.MORE_ASKED: "warn",
    Status.REFUSED: "bad",
    Status.ACTIVE: "good",
    Status.SUSPENDED: "warn",
    Status.CLOSED: "neutral",
}


def _of_party(rows: QuerySet[Organization], _: str, party: str) -> QuerySet[Organization]:
    return rows.filter(**{f"is_{party}": True})


class OrganizationListing(Listing):
    name = columns.Link("Organization", to="accounts:organization", css="name")
    kind = columns.Text("Kind")
    classification = columns.Text("Classification")
    status = columns.Badge("Status", tones=_TONES)
    created_at = columns.Day("Since")
    address = columns.Text("Address", visible=False)
    phone = columns.Text("Phone", visible=False)

    search = ["name"]
    search_hint = "Name"
    filters = {
        "party": filters.Choice(
            "Kind",
            [(HOLDER, "Account holder"), (QRE, "QRE"), (REGULATOR, "Regulator")],
            method=_of_party,
        ),
        "status": filters.Choice("Status", Status.choices),
    }
    ordering = ["name"]
    noun = "organizations"
    empty = "Organizations appear here once they apply. Send them to the application page."


class ApplicationListing(OrganizationListing):
    ordering = ["status", "created_at"]
    noun = "applications"
    empty = "Nothing waits for a decision. You get a mail when somebody applies."


class MessageForm(forms.Form):
    message = NoteField()


class ContactForm(forms.Form):
    address = NoteField(label="Postal address", max_length=500, required=False)
    phone = forms.CharField(max_length=40, required=False, widget=forms.TelInput)


class CorrectionForm(forms.Form):
    name = forms.CharField(max_length=200, help_text="Commands and files name it by this.")
    classification = forms.ChoiceField(
        choices=Organization.Classification.choices, required=False, widget=forms.RadioSelect
    )


@page(ADMINISTRATOR)
def organizations(request: PageRequest) -> HttpResponseBase:
    rows = Organization.objects.filter(is_administration=False)
    wants_both = Q(pk__in=RoleRequest.objects.values("organization"))
    undecided = Q(status__in=UNDECIDED) | wants_both
    counts = rows.aggregate(all=Count("pk"), undecided=Count("pk", undecided))
    rows = rows.annotate(
        kind=Case(
            When(is_holder=True, is_qre=True, then=Value("Account holder and QRE")),
            When(wants_both, is_qre=True, then=Value("QRE, applying as account holder")),
            When(wants_both, then=Value("Account holder, applying as QRE")),
            When(is_qre=True, then=Value("QRE")),
            When(is_regulator=True, then=Value("Regulator")),
            default=Value("Account holder"),
        )
    )
    is_queue = request.GET.get("show") == "applications"
    listing = (
        ApplicationListing(request, rows.filter(undecided))
        if is_queue
        else OrganizationListing(request, rows)
    )
    regulator = Action("Add a regulator", page_url(request.registry, "accounts:new_regulator"))
    return listing.respond(
        title="Organizations",
        tabs=[
            Tab("All", request.path, not is_queue, counts["all"]),
            Tab("Applications", f"{request.path}?show=applications", is_queue, counts["undecided"]),
        ],
        actions=[
            *([regulator] if request.actor.can_write else []),
            Action("The application page", page_url(request.registry, "accounts:apply")),
        ],
    )


@page(ADMINISTRATOR)
def organization(request: PageRequest, pk: int) -> HttpResponseBase:
    shown = member_organization(request.actor, pk)
    listing = MemberListing(request, members_of(pk), exclude=["created_at"])
    context = _overview(request, shown) | {
        "crumbs": [("Organizations", page_url(request.registry, "accounts:organizations"))],
        "listing": listing,
        "needs_owner": shown.is_active and not shown.memberships.exists(),
        "invitation": Invitation.objects.filter(organization=shown).first(),
    }
    return listing.download() or render(request, "accounts/organization.html", context)


@page(HOLDER, QRE, REGULATOR, inactive=True)
def own_organization(request: PageRequest) -> HttpResponseBase:
    own = request.membership.organization
    context = _overview(request, own) | {"may_amend": may_be_amended(own)}
    return render(request, "accounts/organization.html", context)


def _overview(request: PageRequest, shown: Organization) -> dict[str, Any]:
    changes = list(shown.status_changes.order_by("-pk"))
    return {
        "title": shown.name,
        "organization": shown,
        "missing_role": missing_role(shown),
        "role_request": RoleRequest.objects.filter(organization=shown).first(),
        "tone": _TONES[shown.status],
        "meaning": MEANINGS[shown.status],
        "latest": changes[0] if changes else None,
        "history": [
            Step(f"{change.label} by {change.actor_name}", detail=change.message, when=change.at)
            for change in changes
        ],
        "actions": [
            Action(s.button, page_url(request.registry, "accounts:step", shown.pk, name), s.style)
            for name, s in reversed(open_steps(shown, request.actor).items())
        ],
    }


def _page_of(request: PageRequest, pk: int) -> str:
    if request.actor.is_administrator:
        return page_url(request.registry, "accounts:organization", pk)
    return page_url(request.registry, "accounts:own_organization")


@page(*EVERYONE, inactive=True)
def take_step(request: PageRequest, pk: int, name: str) -> HttpResponseBase:
    shown = member_organization(request.actor, pk)
    if name not in STEPS:
        raise Http404
    step, back = STEPS[name], _page_of(request, pk)
    if not may_take(step, request.actor):
        raise Forbidden("Your role does not allow this step.")
    if shown.status not in step.sources:
        messages.info(request, f"The status is now “{shown.get_status_display()}”.")
        return redirect(back)
    form = MessageForm(**form_kwargs(request))
    field = form.fields["message"]
    field.label, field.required = (step.asks_for or "note").capitalize(), bool(step.asks_for)
    field.help_text = f"Mailed to {shown.name if step.by_administrator else 'the administrator'}."
    if form.is_valid():
        with refusals_as_form_errors(form):
            operations.take_step(
                actor=request.actor,
                now=request.now,
                organization_pk=pk,
                name=name,
                **form.cleaned_data,
            )
            messages.success(request, f"{shown.name}: {step.done.lower()}.")
            return redirect(back)
    latest = shown.status_changes.order_by("pk").last()
    blockers = operations.closing_blockers(shown) if step.target == Status.CLOSED else []
    return confirm_page(
        request,
        title=f"{step.button}: {shown.name}",
        lead=MEANINGS[step.target]
        if shown.status not in UNDECIDED and step.by_administrator
        else "",
        crumbs=[(shown.name, back)],
        form=form,
        facts=[(latest.label, latest.message)] if latest and latest.message else [],
        warning=" ".join(["It cannot be closed yet.", *blockers]) if blockers else "",
        submit=step.button,
        cancel_url=back,
        danger=step.style == "danger",
    )


@page(ADMINISTRATOR)
def correct(request: PageRequest, pk: int) -> HttpResponseBase:
    shown = member_organization(request.actor, pk)
    form = CorrectionForm(**form_kwargs(request), initial=vars(shown))
    if not shown.is_qre:
        del form.fields["classification"]
    if form.is_valid():
        with refusals_as_form_errors(form):
            operations.correct_organization(
                actor=request.actor, now=request.now, organization_pk=pk, **form.cleaned_data
            )
            messages.success(request, "The details are saved.")
            return redirect(_page_of(request, pk))
    return form_page(request, form, title=f"Correct {shown.name}", cancel_url=_page_of(request, pk))


@page(ADMINISTRATOR)
def first_owner(request: PageRequest, pk: int) -> HttpResponseBase:
    shown = member_organization(request.actor, pk)
    form = EmailForm(**form_kwargs(request))
    if form.is_valid():
        with refusals_as_form_errors(form):
            sent = invite_first_owner(
                actor=request.actor, now=request.now, organization_pk=pk, **form.cleaned_data
            )
            messages.success(request, f"An invitation is on its way to {sent.email}.")
            return redirect(_page_of(request, pk))
    return form_page(
        request,
        form,
        title=f"Invite the first owner of {shown.name}",
        warning="Whoever accepts controls the organization's units and certificates.",
        submit="Send the invitation",
        cancel_url=_page_of(request, pk),
    )


@page(HOLDER, QRE, REGULATOR, owner=True)
def contact(request: PageRequest) -> HttpResponseBase:
    back = _page_of(request, request.actor.organization_id)
    form = ContactForm(**form_kwargs(request), initial=vars(request.membership.organization))
    if form.is_valid():
        with refusals_as_form_errors(form):
            operations.change_contact(actor=request.actor, now=request.now, **form.cleaned_data)
            messages.success(request, "The contact details are saved.")
            return redirect(back)
    return form_page(request, form, title="Contact details", cancel_url=back)
