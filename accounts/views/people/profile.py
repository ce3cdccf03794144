"""A person's own settings."""

from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse

from accounts.access import WITH_REGULATORS, PageRequest, page
from accounts.models import User
from accounts.notifications import OPTIONAL_TOPICS
from accounts.operations.members import choose_mail_topics
from accounts.operations.users import rename_user
from core.web.pages import form_kwargs, form_page, refusals_as_form_errors


class ProfileForm(forms.Form):
    name = forms.CharField(label="Your name", max_length=200)


class MailForm(forms.Form):
    topics = forms.MultipleChoiceField(
        label="Send me mail about",
        choices=[(topic.value, topic.label) for topic in OPTIONAL_TOPICS],
        widget=forms.CheckboxSelectMultiple,
        required=False,
        help_text="Mail about your account, and alerts, is always sent.",
    )


@login_required
def profile(request: HttpRequest) -> HttpResponse:
    user = request.user
    assert isinstance(user, User)
    form = ProfileForm(**form_kwargs(request), initial={"name": user.name})
    if form.is_valid():
        with refusals_as_form_errors(form):
            rename_user(user, form.cleaned_data["name"])
            messages.success(request, "Your name is saved.")
            return redirect("index")
    return form_page(
        request,
        form,
        title="Your profile",
        lead="To move to another email address, have an owner invite it, then leave with this one.",
        facts=[("Email address", user.email)],
        cancel_url=reverse("index"),
    )


@page(*WITH_REGULATORS, viewers_may_post=True, inactive=True)
def mail_preferences(request: PageRequest) -> HttpResponseBase:
    wanted = [topic for topic in OPTIONAL_TOPICS if topic not in request.membership.muted_topics]
    form = MailForm(**form_kwargs(request), initial={"topics": wanted})
    if form.is_valid():
        choose_mail_topics(actor=request.actor, now=request.now, wanted=form.cleaned_data["topics"])
        messages.success(request, "Your mail preferences are saved.")
        return redirect(request.path)
    lead = f"What {request.actor.name} is sent for {request.actor.organization_name}."
    return form_page(request, form, title="Mail preferences", lead=lead)
