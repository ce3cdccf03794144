import csv
import io
from decimal import Decimal

import pytest
from django.test import RequestFactory
from python_calamine import CalamineWorkbook

from accounts.models import Unit
from accounts.rules.fuels import Fuel
from core.db import ordering
from core.web.listing import Listing, columns, filters, table


class Units(Listing):
    name = columns.Link("Unit", to=lambda unit: f"/units/{unit.pk}")
    fuel = columns.Badge("Fuel")
    generator_id = columns.MWh("Energy")
    commenced = columns.Vintage("Since", visible=False)

    search = ["name"]
    filters = {
        "fuel": filters.Choice("Fuel", Fuel.choices),
        "from": filters.Month("From", "commenced", "gte"),
        "holder": filters.Id("Holder", "holder_id"),
    }
    page_size = 2


@pytest.fixture(params=[lambda rows: rows, list], ids=["queryset", "list"])
def listing(request, world):
    for name in ("Mesa B", "Mesa A", "=1+1", "<i>Ridge</i>"):
        world.unit(name=name, qre=None)
    world.unit(name="Mesa Sun", fuel="solar", qre=None)
    return lambda query="": Units(
        RequestFactory().get(f"/?{query}"), request.param(Unit.objects.order_by("pk"))
    )


def names(listing):
    return [unit.name for unit in listing.matching]


def test_search_filter_and_sort_combine(listing):
    assert names(listing("q=mesa&fuel=wind&sort=name")) == ["Mesa A", "Mesa B"]
    assert names(listing("q=mesa&sort=-name")) == ["Mesa Sun", "Mesa B", "Mesa A"]
    assert names(listing("q=sun+mesa")) == ["Mesa Sun"]


def test_pages_cover_each_row_once_when_the_sort_has_ties(listing):
    keys = [row.key for n in (1, 2, 3) for row in listing(f"sort=fuel&page={n}").page.rows]
    assert len(keys) == len(set(keys)) == 5
    assert listing("page=999").page.number == 3


def test_counting_stops_a_little_past_the_page(listing, monkeypatch):
    monkeypatch.setattr(table, "COUNT_AHEAD", 3)
    assert (listing().page.total, listing().page.total_is_exact) == (3, False)
    assert (listing("page=2").page.total, listing("page=2").page.total_is_exact) == (5, True)


@pytest.mark.parametrize(
    "query", ["page=-1", "page=0", "page=²", f"page={'9' * 5000}", "sort=holder__name", "sort=--"]
)
def test_garbage_paging_and_sorting_are_ignored(listing, query):
    assert len(listing(query).page.rows) == 2


@pytest.mark.parametrize(
    "query", ["q=%00", "fuel=peat", "from=0001-01", "from=x", f"holder={'9' * 30}"]
)
def test_a_bad_filter_matches_nothing_rather_than_everything(listing, query):
    assert names(listing(query)) == []


def test_cells_are_escaped(listing):
    (row,) = listing("q=ridge").page.rows
    assert "&lt;i&gt;Ridge" in row.cells


def test_plain_text_notes_and_headings_are_escaped_too():
    class Notes(Listing):
        text = columns.Text('A "b"', note="note")
        count = columns.Text("Count")

    record = {"pk": 1, "text": "<b>", "note": "<i>", "count": 1000}
    (row,) = Notes(RequestFactory().get("/"), [record]).page.rows
    assert row.cells == (
        '<td class="" data-label="A &quot;b&quot;">&lt;b&gt;<small>&lt;i&gt;</small></td>'
        '<td class="" data-label="Count">1000</td>'
    )


def test_downloads_hold_plain_values_of_every_page(listing):
    saved = listing("download=csv").download().getvalue().decode("utf-8-sig")
    header, *rows = csv.reader(saved.splitlines())
    assert header == ["Unit", "Fuel", "Energy (MWh)", "Since"]
    assert len(rows) == 5
    assert rows[2] == ["'=1+1", "Wind", "0.001003", "2005-01"]

    book = io.BytesIO(listing("download=xlsx&q=%3D1").download().getvalue())
    _, (name, _, energy, _) = CalamineWorkbook.from_filelike(book).get_sheet_by_index(0).to_python()
    assert (name, Decimal(str(energy))) == ("=1+1", Decimal("0.001003"))


def test_many_rows_sorted_through_an_indexed_parent_are_the_same_rows(world, monkeypatch):
    class ByHolder(Listing):
        holder = columns.Text("Holder", accessor="holder__name")
        indexed_parents = ["holder"]

    monkeypatch.setattr(ordering, "_FEW", 0)
    late, early = (world.unit(holder=world.organization(name, is_holder=True)) for name in "ZA")
    units = Unit.objects.select_related("holder")
    page = ByHolder(RequestFactory().get("/?sort=holder"), units).page
    assert [row.key for row in page.rows] == [early.pk, late.pk]
