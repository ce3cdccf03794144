from typing import Any

from allauth.mfa.models import Authenticator
from django import forms
from django.contrib import messages
from django.db.models import Exists, OuterRef, QuerySet
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.http import require_POST

from accounts.access import WITH_REGULATORS, PageRequest, page
from accounts.models import ApiKey, Invitation, Membership, Role
from accounts.operations import invitations
from accounts.operations.members import (
    change_role,
    is_needed_as_owner,
    leave_organization,
    remove_member,
)
from accounts.views.people.limits import LimitsColumn, LimitsForm
from core.links import page_url
from core.rights import with_limits
from core.web.components import Action
from core.web.listing import Listing, columns, filters
from core.web.pages import confirm_page, form_kwargs, form_page, refusals_as_form_errors
from core.web.throttle import Limit

INVITATIONS_SENT = Limit("invite", requests=200, seconds=3600)


class MemberListing(Listing):
    email = columns.Text("Email address", accessor="user__email", css="name")
    name = columns.Text("Name", accessor="user__name")
    role = columns.Text("Role")
    two_factor = columns.YesNo("Two-factor")
    last_login = columns.Moment("Last signed in", accessor="user__last_login", default="Never")
    created_at = columns.Day("Joined")
    limits = LimitsColumn()

    search = ["user__email", "user__name"]
    search_hint = "Name or email address"
    filters = {"role": filters.Choice("Role", Role.choices)}
    ordering = ["user__email"]
    noun = "members"
    empty = "Nobody can sign in for this organization yet."


class ManagedMemberListing(MemberListing):
    email = columns.Link("Email address", accessor="user__email", to="accounts:member", css="name")

    class Meta:
        sequence = ("email", "...")


class RoleForm(LimitsForm):
    limits_help = "A viewer only reads, whatever you choose here. An owner cannot be limited."

    role = forms.ChoiceField(
        choices=[
            (Role.VIEWER, "Viewer: reads, and changes nothing"),
            (Role.MEMBER, "Member: does the organization's work"),
            (Role.OWNER, "Owner: also manages members, keys and webhooks"),
        ],
        initial=Role.MEMBER,
        widget=forms.RadioSelect,
    )


class EmailForm(forms.Form):
    email = forms.EmailField(
        label="Email address",
        max_length=254,
        help_text=f"They get a link that works for {invitations.INVITATION_DAYS} days.",
    )


class InvitationForm(RoleForm, EmailForm):
    pass


def members_of(organization_pk: int) -> QuerySet[Membership]:
    apps = Authenticator.objects.filter(user=OuterRef("user"), type=Authenticator.Type.TOTP)
    members = Membership.objects.filter(organization_id=organization_pk).select_related("user")
    return members.annotate(two_factor=Exists(apps))


def _title(request: PageRequest) -> str:
    return "Administrators" if request.actor.is_administrator else "Members"


def _back(request: PageRequest) -> str:
    return page_url(request.registry, "accounts:members")


def _beneath_members(request: PageRequest) -> dict[str, Any]:
    return {"cancel_url": _back(request), "crumbs": [(_title(request), _back(request))]}


@page(*WITH_REGULATORS, inactive=True)
def members(request: PageRequest) -> HttpResponseBase:
    actor, registry = request.actor, request.registry
    may_invite = actor.is_owner and request.membership.organization.is_active
    invite_url = page_url(registry, "accounts:invite")
    leave_action = Action("Leave", page_url(registry, "accounts:leave"))
    invited = Invitation.objects.filter(organization_id=actor.organization_id).order_by("email")
    listing = ManagedMemberListing if actor.is_owner else MemberListing
    return listing(request, members_of(actor.organization_id)).respond(
        "accounts/members.html",
        title=_title(request),
        lead=f"The people who can sign in for {actor.organization_name}.",
        actions=[
            *([] if is_needed_as_owner(request.membership) else [leave_action]),
            *([Action("Invite somebody", invite_url, "primary")] if may_invite else []),
        ],
        invitations=invited if actor.is_owner else [],
        may_invite=may_invite,
    )


@page(*WITH_REGULATORS, owner=True)
def invite(request: PageRequest) -> HttpResponseBase:
    form = InvitationForm(**form_kwargs(request))
    if form.is_valid():
        INVITATIONS_SENT.count_request(request.actor.organization_id)
        with refusals_as_form_errors(form):
            sent = invitations.invite_member(
                actor=request.actor, now=request.now, **form.cleaned_data
            )
            messages.success(request, f"An invitation is on its way to {sent.email}.")
            return redirect(_back(request))
    return form_page(
        request,
        form,
        title="Invite somebody",
        submit="Send the invitation",
        **_beneath_members(request),
    )


@require_POST
@page(*WITH_REGULATORS, owner=True, inactive=True)
def withdraw_invitation(request: PageRequest, pk: int) -> HttpResponseBase:
    invitations.withdraw_invitation(actor=request.actor, now=request.now, invitation_pk=pk)
    messages.success(request, "The invitation is withdrawn, and its link no longer works.")
    return redirect(_back(request))


@page(*WITH_REGULATORS, owner=True, inactive=True)
def member(request: PageRequest, pk: int) -> HttpResponseBase:
    person = get_object_or_404(members_of(request.actor.organization_id), pk=pk)
    form = RoleForm(**form_kwargs(request), initial={"role": person.role}, limits=person.limits)
    if form.is_valid():
        with refusals_as_form_errors(form):
            change_role(actor=request.actor, now=request.now, membership_pk=pk, **form.cleaned_data)
            person.refresh_from_db()
            messages.success(
                request, f"The role of {person} is {with_limits(person.role, person.limits)}."
            )
            return redirect(_back(request))
    remove_url = page_url(request.registry, "accounts:remove_member", pk)
    return form_page(
        request,
        form,
        title=person.user.name or person.user.email,
        lead="Taking a right away also revokes the keys that they made which have it.",
        facts=[("Email address", person.user.email), *_keys_made(person)],
        actions=[] if is_needed_as_owner(person) else [Action("Remove", remove_url)],
        submit="Save the role",
        **_beneath_members(request),
    )


@page(*WITH_REGULATORS, owner=True, inactive=True)
def remove(request: PageRequest, pk: int) -> HttpResponseBase:
    person = get_object_or_404(members_of(request.actor.organization_id), pk=pk)
    if person == request.membership:
        return redirect(page_url(request.registry, "accounts:leave"))
    if request.method == "POST":
        remove_member(actor=request.actor, now=request.now, membership_pk=pk)
        messages.success(request, f"{person} is removed.")
        return redirect(_back(request))
    return _confirm_departure(request, person, title=f"Remove {person}?", submit="Remove")


@page(*WITH_REGULATORS, viewers_may_post=True, inactive=True)
def leave(request: PageRequest) -> HttpResponseBase:
    name = request.actor.organization_name
    if is_needed_as_owner(request.membership):
        messages.error(request, "You are the last owner. Make somebody else an owner first.")
        return redirect(_back(request))
    if request.method == "POST":
        leave_organization(actor=request.actor, now=request.now)
        messages.success(request, f"You have left {name}.")
        return redirect("index")
    return _confirm_departure(request, request.membership, title=f"Leave {name}?", submit="Leave")


def _confirm_departure(
    request: PageRequest, person: Membership, **wording: str
) -> HttpResponseBase:
    return confirm_page(
        request,
        facts=[("Role", person.get_role_display()), *_keys_made(person)],
        warning="Access ends at once, with any API keys, SFTP keys, webhooks and open invitations "
        "that this person made. Coming back takes a new invitation.",
        danger=True,
        **wording,
        **_beneath_members(request),
    )


def _keys_made(person: Membership) -> list[tuple[str, str]]:
    labels = ApiKey.made_by(person).filter(revoked_at=None).values_list("label", flat=True)
    return [("API keys made", ", ".join(labels) or "None")]
