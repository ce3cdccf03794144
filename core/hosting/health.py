"""/healthz and /readyz.

They are middleware because a probe comes by plain HTTP and by address, which the host check and
the redirect to HTTPS would turn away.
"""

import logging
from collections.abc import Callable

from django.db import Error, connection
from django.http import HttpRequest, HttpResponseBase, JsonResponse

from core.models import Registry

logger = logging.getLogger(__name__)


def probes(
    get_response: Callable[[HttpRequest], HttpResponseBase],
) -> Callable[[HttpRequest], HttpResponseBase]:
    def answer(request: HttpRequest) -> HttpResponseBase:
        path = request.path.removesuffix("/")
        if path not in ("/healthz", "/readyz"):
            return get_response(request)
        is_well = path == "/healthz" or _database_answers()
        return JsonResponse(
            {"status": "ok" if is_well else "database unavailable"},
            status=200 if is_well else 503,
            headers={"Cache-Control": "no-store"},
        )

    return answer


def _database_answers() -> bool:
    try:
        Registry.objects.exists()
    except Error as error:
        logger.warning("The database does not answer: %s", error)
        connection.close()
        return False
    return True
