"""The webhook through which a mail provider says that a mail it had taken did not arrive."""

from typing import Any

from django.conf import settings
from django.http import Http404, HttpRequest, HttpResponseBadRequest, HttpResponseBase
from django.urls import resolve
from django.views.decorators.csrf import csrf_exempt

from core.models import OutboxMessage

_UNDELIVERED = ("bounced", "rejected", "failed")


@csrf_exempt
def bounces(request: HttpRequest) -> HttpResponseBase:
    # Without a secret, anymail would take anybody's word.
    if not (settings.MAIL_PROVIDER and settings.ANYMAIL.get("WEBHOOK_SECRET")):
        raise Http404
    # Imported late, as in `failures`.
    from anymail.signals import tracking

    tracking.connect(_record_bounce)
    view = resolve(f"/{settings.MAIL_PROVIDER}/tracking/", urlconf="anymail.urls").func
    try:
        return view(request)
    except (ValueError, LookupError, TypeError, AttributeError):
        return HttpResponseBadRequest(f"This is not an event of {settings.MAIL_PROVIDER}.")


def _record_bounce(event: Any, **signal_arguments: Any) -> None:
    if event.event_type not in _UNDELIVERED or not event.message_id:
        return
    sent = OutboxMessage.objects.filter(state=OutboxMessage.State.SENT)
    for message in sent.exclude(provider_id="").filter(provider_id=str(event.message_id)):
        details = dict.fromkeys(filter(None, (event.description, event.mta_response)))
        message.note_error(f"{event.event_type.capitalize()}. {' '.join(details)}")
        message.state = OutboxMessage.State.REFUSED
        message.save(update_fields=["state", "last_error"])
