"""The registry's front page, and the look-up of a serial."""

from typing import Any

from django.http import HttpResponseBase
from django.shortcuts import render

from accounts.access import PublicRequest, public_page
from certificates.operations.log_backlog import current_log
from certificates.queries import public
from certificates.queries.public_totals import newest_seal, public_supply, summed
from certificates.views.proof.parts import SerialForm, batch_facts
from certificates.views.proof.public_charts import by_vintage, total_stats
from core import formats
from core.links import page_url
from core.web.components import Action, Stat
from core.web.navigation import MenuLink, MenuSection

_PAGES = {
    "public": "Overview",
    "public_serial": "Look up a serial",
    "public_certificates": "Certificates",
    "public_units": "Units",
    "public_holders": "Account holders",
    "public_log": "Public log",
}


def public_frame(request: PublicRequest) -> dict[str, Any]:
    """The links across the top of every public page."""
    urls = {label: page_url(request.registry, f"certificates:{n}") for n, label in _PAGES.items()}
    links = [MenuLink(label, url, url == request.path) for label, url in urls.items()]
    return {"navigation": [MenuSection("", links)]}


@public_page
def front_page(request: PublicRequest) -> HttpResponseBase:
    registry = request.registry
    totals = summed(public_supply(), ("vintage", "fuel"))
    counts = [
        ("Active units", public.active_units(), "certificates:public_units"),
        ("Account holders", public.account_holders(), "certificates:public_holders"),
    ]
    context = {
        "title": registry.name,
        "lead": "One certificate for each megawatt-hour of renewable electricity: "
        "issued from a meter reading, held by one owner at a time, and retired once.",
        "actions": [
            Action("Apply for an account", page_url(registry, "accounts:apply")),
            Action("Go to your account", page_url(registry, "home"), "primary"),
        ],
        "stats": [
            *total_stats(totals, url=page_url(registry, "certificates:public_certificates"))[:2],
            *(
                Stat(label, formats.integer(rows.count()), url=page_url(registry, name))
                for label, rows, name in counts
            ),
        ],
        "chart": by_vintage(totals, "issued") if totals else None,
        "form": SerialForm(request),
        "seal": newest_seal(),
        "log": current_log(registry),
    }
    return render(request, "certificates/public/front.html", context | public_frame(request))


@public_page
def look_up_serial(request: PublicRequest) -> HttpResponseBase:
    form = SerialForm(request)
    context = {
        "title": "Look up a serial",
        "lead": "See where a certificate came from and whether it has been used.",
        "form": form,
    }
    if form.is_valid():
        serials = form.cleaned_data["serial"]
        context |= {
            "serials": serials,
            "facts": batch_facts(serials.batch),
            "serial_states": public.serial_states(serials),
        }
    return render(request, "certificates/public/serial.html", context | public_frame(request))
