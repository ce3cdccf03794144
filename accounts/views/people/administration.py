"""The registry's settings."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponseBase
from django.shortcuts import redirect, render

from accounts.access import ADMINISTRATOR, WITH_REGULATORS, PageRequest, page
from accounts.operations import administration
from accounts.rules.fuels import Fuel, FuelPolicy
from accounts.rules.groups import megawatts
from core.links import page_url
from core.policy import GROUP_LIMIT, MAX_POLICY_DAYS, POLICY, policy_days, policy_warnings
from core.web.components import Action
from core.web.pages import form_kwargs, form_page, refusals_as_form_errors
from core.zones import time_zone_names


class SettingsForm(forms.Form):
    name = forms.CharField(max_length=200)
    time_zone = forms.ChoiceField(
        choices=lambda: [(name, name) for name in sorted(time_zone_names())],
        help_text="Deadlines end at midnight here. Each unit keeps its own time zone.",
    )
    require_two_factor = forms.BooleanField(
        label="Require two-factor sign-in",
        required=False,
        help_text="Everybody without it, you included, must set it up before their next page.",
    )

    group_limit_mw = forms.DecimalField(
        label=f"{GROUP_LIMIT.label}, in MW", help_text=GROUP_LIMIT.meaning, required=False
    )

    earning_fuels = forms.MultipleChoiceField(
        label="Fuels that earn certificates",
        choices=Fuel.choices,
        required=False,
        widget=forms.CheckboxSelectMultiple({"class": "choice-grid"}),
        help_text="A change holds from the vintage after the latest that any unit has been issued "
        "for. Earlier vintages, and their adjustments, keep the fuels that they had. "
        "With none ticked, nothing changes.",
    )

    fieldsets = [
        ("The registry", ["name", "time_zone", "require_two_factor"]),
        (
            "Policy",
            [*POLICY, "group_limit_mw", "earning_fuels"],
            "A change applies at once, to data that is loaded but not yet issued too. "
            "Certificates that are issued stay as they are.",
        ),
    ]

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for key, setting in POLICY.items():
            off = " Leave it empty for no limit." if setting.may_be_off else ""
            self.fields[key] = forms.IntegerField(
                label=f"{setting.label}, in days",
                help_text=setting.meaning + off,
                required=not setting.may_be_off,
                min_value=0,
                max_value=MAX_POLICY_DAYS,
            )


@page(*WITH_REGULATORS)
def policy(request: PageRequest) -> HttpResponseBase:
    registry, actor = request.registry, request.actor
    change = Action("Change", page_url(registry, "accounts:change_policy"), "primary")
    context = {
        "title": "Registry policy",
        "lead": "The deadlines and rules that every organization here works under.",
        "actions": [change] if actor.is_administrator and actor.is_owner else [],
        "warnings": policy_warnings(vars(registry)) if actor.is_administrator else [],
        "group_limit": megawatts(registry.group_limit_mw),
        "earning_fuels": FuelPolicy(registry.fuel_policy).described(),
        "settings": [
            (setting, *map(policy_days, (getattr(registry, key), setting.wregis, setting.nar)))
            for key, setting in POLICY.items()
        ],
    }
    return render(request, "accounts/policy.html", context)


@page(ADMINISTRATOR, owner=True)
def change_policy(request: PageRequest) -> HttpResponseBase:
    back = page_url(request.registry, "accounts:policy")
    fuels = FuelPolicy(request.registry.fuel_policy).latest
    initial = vars(request.registry) | {"earning_fuels": sorted(fuels)}
    form = SettingsForm(**form_kwargs(request), initial=initial)
    if form.is_valid():
        with refusals_as_form_errors(form):
            numbers = {key: form.cleaned_data.pop(key) for key in POLICY}
            if (limit_mw := form.cleaned_data.pop("group_limit_mw")) is not None:
                numbers["group_limit_mw"] = f"{limit_mw:f}"
            if set(form.cleaned_data["earning_fuels"]) in (set(), fuels):
                del form.cleaned_data["earning_fuels"]
            administration.change_registry(
                actor=request.actor, now=request.now, policy=numbers, **form.cleaned_data
            )
            messages.success(request, "The settings are saved.")
            return redirect(back)
    return form_page(request, form, title="Change the registry's settings", cancel_url=back)
