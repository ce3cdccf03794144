"""The page behind the search box."""

from django import forms
from django.http import HttpResponse
from django.shortcuts import redirect, render

from accounts.access import WITH_REGULATORS, PageRequest, page
from certificates.queries.public import serials_named_by
from core.web.search import search_for


class SearchForm(forms.Form):
    q = forms.CharField(max_length=255)


@page(*WITH_REGULATORS)
def search(request: PageRequest) -> HttpResponse:
    form = SearchForm(request.GET)
    text = " ".join(form.cleaned_data["q"].split()) if form.is_valid() else ""
    results = search_for(request, text) if text else []
    hits = [hit for group in results for hit in group.hits]
    if len(hits) == 1 and hits[0].is_exact:
        return redirect(hits[0].url)
    context = {
        "title": "Search",
        "search_text": text,
        "results": results,
        "public_serials": None if hits else serials_named_by(text),
    }
    return render(request, "search.html", context)
