"""The page for a write that waited too long outside `locked`, as allauth's do on SQLite."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.deprecation import MiddlewareMixin

from core.db.locks import is_lock_timeout
from core.errors import Busy


class BusyMiddleware(MiddlewareMixin):
    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if not (isinstance(error, Busy) or is_lock_timeout(error)):
            return None
        return render(request, "400.html", {"message": Busy.MESSAGE}, status=Busy.status)
