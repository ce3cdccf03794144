"""The public ways in: applying, confirming an application, and accepting an invitation."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from allauth.account.utils import perform_login
from django import forms
from django.contrib import messages
from django.contrib.auth.password_validation import password_validators_help_texts
from django.http import HttpResponseBase
from django.shortcuts import redirect, render
from django.utils.html import format_html, format_html_join
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_post_parameters

from accounts.access import HOLDER, QRE, PageRequest, PublicRequest, page, public_page
from accounts.memberships import ORGANIZATION_PARAMETER
from accounts.models import Membership, Organization, User
from accounts.operations import applications
from accounts.operations.applications import Application
from accounts.operations.invitations import accept_invitation, find_invitation
from accounts.operations.users import Newcomer
from accounts.rules.attestations import GUIDELINES, INDEPENDENCE
from core.links import page_url
from core.rights import with_limits
from core.web.fields import NoteField
from core.web.pages import form_kwargs, form_page, refusals_as_form_errors
from core.web.throttle import Limit, client_address

APPLICATIONS_BY_CLIENT = Limit("apply-client", requests=30, seconds=3600)
APPLICATIONS_BY_EMAIL = Limit("apply-email", requests=10, seconds=3600)


class ApplicationForm(forms.Form):
    name = forms.CharField(label="Organization name", max_length=200, help_text="Its legal name.")
    parties = forms.MultipleChoiceField(
        label="Apply as",
        choices=[
            (HOLDER, "Account holder: we own generating units, or hold and retire certificates"),
            (QRE, "Qualified Reporting Entity (QRE): we report meter data for generating units"),
        ],
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": "Choose one, or both."},
    )
    description = NoteField(label="What you will use the registry for", required=False)
    email = forms.EmailField(
        label="Your email address",
        max_length=254,
        help_text="We send a link here. You choose your password when you follow it.",
    )
    address = NoteField(label="Postal address", max_length=500, required=False)
    phone = forms.CharField(max_length=40, required=False, widget=forms.TelInput)
    classification = forms.ChoiceField(
        choices=Organization.Classification.choices, required=False, widget=forms.RadioSelect
    )
    attests_guidelines = forms.BooleanField(
        label="We attest to these guidelines",
        required=False,
        help_text=format_html(
            "<ul>{}</ul>", format_html_join("", "<li>{}</li>", ([line] for line in GUIDELINES))
        ),
    )
    attests_independence = forms.BooleanField(
        label=INDEPENDENCE,
        required=False,
        help_text="Required of a QRE that is also an account holder.",
    )

    fieldsets = [
        ("The organization", ["name", "parties", "description"]),
        ("Contact", ["email", "address", "phone"]),
        (
            "For QREs only",
            ["classification", "attests_guidelines", "attests_independence"],
            "Skip this part if you apply only as an account holder.",
        ),
    ]

    def __init__(self, *, asks_email: bool = False, **options: Any) -> None:
        super().__init__(**options)
        if not asks_email:
            del self.fields["email"]

    def answers(self) -> Application:
        data = {k: v for k, v in self.cleaned_data.items() if k not in ("email", "parties")}
        parties = self.cleaned_data["parties"]
        return Application(is_holder=HOLDER in parties, is_qre=QRE in parties, **data)


class NewcomerForm(forms.Form):
    your_name = forms.CharField(max_length=200, widget=forms.TextInput({"autocomplete": "name"}))
    password = forms.CharField(
        label="Choose a password",
        max_length=1_000,
        strip=False,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        help_text=" ".join(password_validators_help_texts()),
    )
    repeated = forms.CharField(
        label="Repeat the password",
        strip=False,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
    )

    def clean_repeated(self) -> str:
        if self.cleaned_data["repeated"] != self.data.get("password"):
            raise forms.ValidationError("The two passwords differ.")
        return self.cleaned_data["repeated"]


@public_page
def apply(request: PublicRequest) -> HttpResponseBase:
    registry, user = request.registry, request.user
    form = ApplicationForm(**form_kwargs(request), asks_email=not user.is_authenticated)
    if form.is_valid():
        email = user.email if isinstance(user, User) else form.cleaned_data["email"].lower()
        APPLICATIONS_BY_CLIENT.count_request(client_address(request))
        APPLICATIONS_BY_EMAIL.count_request(email)
        with refusals_as_form_errors(form):
            if isinstance(user, User):
                member = applications.submit_application(
                    registry=registry, now=request.now, user=user, answers=form.answers()
                )
                return redirect(_home_of(member))
            applications.apply_by_mail(
                registry=registry, now=request.now, email=email, answers=form.answers()
            )
            context = {"email": email, "days": applications.CONFIRMATION_DAYS}
            return render(request, "accounts/check_your_mail.html", context)
    return form_page(
        request,
        form,
        title=f"Apply to {registry.name}",
        lead="The administrator reviews each application. If your organization is here already, "
        "ask one of its owners to invite you instead.",
        submit="Apply",
    )


@page(HOLDER, QRE, owner=True, inactive=True)
def amend_application(request: PageRequest) -> HttpResponseBase:
    organization = request.membership.organization
    back = page_url(request.registry, "accounts:own_organization")
    initial = {**asdict(applications.answers_of(organization)), "parties": [*organization.parties]}
    form = ApplicationForm(**form_kwargs(request), initial=initial)
    if form.is_valid():
        with refusals_as_form_errors(form):
            applications.amend_application(
                actor=request.actor, now=request.now, answers=form.answers()
            )
            messages.success(request, "Saved. The administrator sees it once you write back.")
            return redirect(back)
    return form_page(request, form, title="Change the application", cancel_url=back)


@never_cache
@sensitive_post_parameters()
@public_page
def confirm_application(request: PublicRequest, token: str) -> HttpResponseBase:
    waiting = applications.find_application(token, request.now)
    return _follow_link(
        request,
        token,
        waiting.email,
        applications.confirm_application,
        title="Confirm your application",
        lead=f"For {waiting.answers['name']}, of which you will be the first owner.",
        submit="Confirm and apply",
    )


@never_cache
@sensitive_post_parameters()
@public_page
def join(request: PublicRequest, token: str) -> HttpResponseBase:
    invitation = find_invitation(token, request.now)
    role = with_limits(invitation.role, invitation.limits)
    return _follow_link(
        request,
        token,
        invitation.email,
        accept_invitation,
        title=f"Join {invitation.organization.name}",
        lead=f"You are invited to {request.registry.name} with the role of {role}.",
        submit="Join",
    )


def _follow_link(
    request: PublicRequest,
    token: str,
    email: str,
    operation: Callable[..., Membership],
    **wording: Any,
) -> HttpResponseBase:
    """Only a POST uses the link up, because mail scanners open every link that they find."""
    user = request.user if isinstance(request.user, User) else None
    must_sign_in = user.email != email if user else User.objects.filter(email=email).exists()
    if must_sign_in:
        return render(request, "accounts/sign_in_first.html", {"email": email, **wording})
    form = forms.Form(**form_kwargs(request)) if user else NewcomerForm(**form_kwargs(request))
    if form.is_valid():
        with refusals_as_form_errors(form):
            person = user or Newcomer(form.cleaned_data["your_name"], form.cleaned_data["password"])
            member = operation(
                registry=request.registry, now=request.now, token=token, person=person
            )
            if user:
                return redirect(_home_of(member))
            return perform_login(request, member.user, redirect_url=_home_of(member))
    return form_page(request, form, facts=[("Your email address", email)], **wording)


def _home_of(member: Membership) -> str:
    return page_url(member.registry, "home", **{ORGANIZATION_PARAMETER: member.organization_id})
