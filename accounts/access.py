"""The decorators of a registry's pages: `page` for members and `public_page` for anyone."""

from collections.abc import Callable
from datetime import datetime
from functools import wraps
from typing import Any

from allauth.mfa.utils import is_mfa_enabled
from django.contrib import messages
from django.contrib.auth.views import redirect_to_login
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.cache import add_never_cache_headers
from django.utils.http import url_has_allowed_host_and_scheme
from django_scopes import scope

from accounts.actors import member_actor
from accounts.memberships import current_membership
from accounts.models import Membership
from accounts.tokens import DeadLink
from core.actors import PARTICIPANTS, Actor, Party
from core.errors import Forbidden, NotFound, Refusal
from core.links import page_url
from core.models import Registry
from core.web.throttle import VISITOR_LIMIT, TooManyRequests, among_visitors, client_address

HOLDER, QRE, ADMINISTRATOR = Party.HOLDER, Party.QRE, Party.ADMINISTRATOR
REGULATOR = Party.REGULATOR
# Regulators are left out unless a page asks for them.
EVERYONE = PARTICIPANTS
WITH_REGULATORS = (*EVERYONE, REGULATOR)

View = Callable[..., HttpResponseBase]


class PublicRequest(HttpRequest):
    registry: Registry
    now: datetime


class PageRequest(PublicRequest):
    actor: Actor
    membership: Membership
    is_read_only: bool


def public_page(view: View) -> View:
    """Runs the view in the scope and time zone of the registry that the URL names.

    A `Refusal` that the view does not catch is shown to the person. The scope ends with the view,
    so its response must not read the database lazily.
    """

    @wraps(view)
    def in_registry(request: PublicRequest, registry: str, **arguments: Any) -> HttpResponseBase:
        request.registry = get_object_or_404(Registry, slug=registry)
        request.now = timezone.now()
        with scope(registry=request.registry), timezone.override(request.registry.zone):
            try:
                if request.user.is_authenticated:
                    return view(request, **arguments)
                VISITOR_LIMIT.count_request(client_address(request))
                with among_visitors(request, request.registry):
                    return view(request, **arguments)
            except (NotFound, Http404):
                return render(request, "404.html", status=404)
            except Refusal as refusal:
                return _show_refusal(request, refusal)

    return in_registry


def page(
    *parties: Party, owner: bool = False, viewers_may_post: bool = False, inactive: bool = False
) -> Callable[[View], View]:
    """Admits members of an active organization that is one of `parties`; sets `request.actor`.

    `owner` admits owners only, and `inactive` also admits organizations that are not active.
    The page's path says which topic its members need; see `core.rights`.
    """

    def decorate(view: View) -> View:
        @public_page
        @wraps(view)
        def for_members(request: PageRequest, **arguments: Any) -> HttpResponseBase:
            if not request.user.is_authenticated:
                return redirect_to_login(request.get_full_path())
            membership = current_membership(request, request.registry)
            if membership is None:
                return _not_a_member(request)
            if request.registry.require_two_factor and not is_mfa_enabled(request.user):
                messages.info(request, f"{request.registry.name} requires two-factor sign-in.")
                return redirect("mfa_activate_totp")
            if not membership.organization.is_active and request.path == page_url(
                membership.registry, "home"
            ):
                return redirect(page_url(membership.registry, "accounts:own_organization"))
            request.membership = membership
            request.actor = member_actor(membership, allow_inactive=inactive)
            request.actor.require_party(*parties)
            to_write = not (viewers_may_post or request.method in ("GET", "HEAD"))
            request.actor = request.actor.admitted_to(request.path_info, to_write=to_write)
            if owner or to_write:
                request.actor.require(*parties, owner=owner)
            request.is_read_only = not (viewers_may_post or request.actor.can_write)
            response = view(request, **arguments)
            add_never_cache_headers(response)
            return response

        return for_members

    return decorate


def too_many_requests(request: HttpRequest, refusal: TooManyRequests | None = None) -> HttpResponse:
    """The 429 page. allauth passes no refusal, and its limits that use this page are per minute."""
    refusal = refusal or TooManyRequests(retry_after=60)
    response = render(request, "429.html", {"message": refusal.message}, status=429)
    response["Retry-After"] = refusal.retry_after
    return response


def _not_a_member(request: PublicRequest) -> HttpResponse:
    """The same for a former member as for a stranger, and whether or not the page exists."""
    return render(request, "accounts/not_a_member.html", status=404)


def _show_refusal(request: PublicRequest, refusal: Refusal) -> HttpResponseBase:
    if isinstance(refusal, TooManyRequests):
        return too_many_requests(request, refusal)
    if isinstance(refusal, DeadLink):
        return render(request, "accounts/dead_link.html", {"message": refusal.message}, status=404)
    if refusal.code == "inactive_organization":
        return render(request, "accounts/inactive.html", {"message": refusal.message}, status=403)
    if isinstance(refusal, Forbidden):
        return render(request, "403.html", {"message": refusal.message}, status=403)
    if request.method != "POST":
        return render(request, "400.html", {"message": refusal.message}, status=refusal.status)
    messages.error(request, refusal.message)
    origin = request.headers.get("Referer", "")
    is_ours = url_has_allowed_host_and_scheme(origin, {request.get_host()})
    return redirect(origin if is_ours else page_url(request.registry, "home"))
