"""Pages that need no template of their own."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from django.contrib import messages
from django.forms import BaseForm
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from core.errors import Forbidden, NotFound, Refusal


def form_kwargs(request: HttpRequest) -> dict[str, Any]:
    """Arguments that bind a form on a POST, even an empty one, and leave it unbound otherwise."""
    return {"data": request.POST, "files": request.FILES} if request.method == "POST" else {}


@contextmanager
def refusals_as_form_errors(form: BaseForm) -> Iterator[None]:
    """Turn a `Refusal` into a form error, on the field that its `field` argument names."""
    try:
        yield
    except (Forbidden, NotFound):
        raise
    except Refusal as refusal:
        field = refusal.facts.get("field")
        form.add_error(field if field in form.fields else None, refusal.message)


def process_form(
    request: HttpRequest, form: BaseForm, act: Callable[[dict[str, Any]], str], done: str
) -> HttpResponse | None:
    """If the form is valid, call `act` with its data and redirect to the URL that it returns."""
    if form.is_valid():
        with refusals_as_form_errors(form):
            destination = act(form.cleaned_data)
            messages.success(request, done)
            return redirect(destination)
    return None


def form_page(
    request: HttpRequest, form: BaseForm, *, title: str, submit: str = "Save", **context: Any
) -> HttpResponse:
    """Also takes `lead`, `crumbs`, `cancel_url`, `facts` and `warning`."""
    return render(request, "form.html", {"form": form, "title": title, "submit": submit, **context})


def confirm_page(
    request: HttpRequest, *, title: str, submit: str, cancel_url: str, **context: Any
) -> HttpResponse:
    """Also takes `lead`, `crumbs`, `facts`, `warning`, `danger`, `form` and `hidden`.

    The button posts `confirmed` back to the same address.
    """
    context |= {"title": title, "submit": submit, "cancel_url": cancel_url}
    return render(request, "confirm.html", context)
