import sys

from django.http import HttpRequest, HttpResponse
from django.template.loader import render_to_string

from core.hosting.faults import host_fault_for_visitors


def server_error(request: HttpRequest) -> HttpResponse:
    """Django's page for an exception, which also tells a full disk from a fault of ours."""
    fault = host_fault_for_visitors(sys.exception())
    context = {"message": fault.message, "status": fault.status} if fault else {}
    return HttpResponse(
        render_to_string("500.html", context), status=fault.status if fault else 500
    )
