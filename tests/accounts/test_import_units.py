from datetime import date
from decimal import Decimal

import pytest

from accounts.imports.operation import import_units
from accounts.models import Designation, MeterMembership, MeterShares, Organization, Unit
from accounts.operations.organizations import clean_unique_name
from core.errors import BadFile, Conflict, Forbidden
from core.models import AuditEntry
from tests.support.commands import run_command
from tests.support.reference_data import DATA, needs_reference_data

BASE = {
    "name": "Mill",
    "account_holder": "Acme",
    "reporting_entity": "Meters Inc",
    "state": "or",
    "fuel": "Wind",
    "technology": "Turbine",
    "nameplate_mw": "1.5",
    "capacity_factor": "35%",
    "commenced": "2010-01-01",
}


def units_file(*changes):
    rows = [
        {"generator_id": number, "unit_id": f"00{number}", **BASE, **change}
        for number, change in enumerate(changes, 1)
    ]
    header = list(dict.fromkeys(key for row in rows for key in row))
    lines = [header, *([row.get(key, "") for key in header] for row in rows)]
    return "\n".join(",".join(map(str, line)) for line in lines).encode()


def run(world, *changes, actor=None):
    data, now = units_file(*changes), world.at("2025-01-01")
    return import_units(actor=actor or world.admin, now=now, name="units.csv", data=data)


def errors(world, *changes):
    before = Unit.objects.count(), Organization.objects.count()
    with pytest.raises(BadFile) as refusal:
        run(world, *changes)
    assert (Unit.objects.count(), Organization.objects.count()) == before
    return [(error.line, error.column) for error in refusal.value.errors]


def test_a_unit_arrives_approved_with_its_defaults(world):
    run(world, {"commenced": "1896-08-01", "latitude": "45.12345678"})
    unit = Unit.objects.get()
    assert (unit.facility, unit.unit_class, unit.time_zone) == ("Mill", "A", "UTC")
    assert (unit.state, unit.fuel, unit.capacity_factor) == ("OR", "wind", Decimal("0.35"))
    assert (unit.commenced, unit.latitude) == (date(1896, 8, 1), Decimal("45.123457"))
    assert unit.holder.is_holder and unit.holder.is_active and not unit.holder.is_qre
    designation = Designation.objects.get()
    assert (designation.qre.name, designation.qre_unit_id) == ("Meters Inc", "001")
    assert (designation.status, designation.start) == ("accepted", None)


def test_a_shared_meter_and_a_second_run_that_changes_nothing(world):
    rows = [{"primary": 2, "share_pct": "33.3333"}, {"primary": 2, "share_pct": "66.6667"}, {}]
    assert run(world, *rows)[:4] == (3, 0, 2, 1)
    first, second, _ = Unit.objects.order_by("generator_id")
    assert list(MeterMembership.objects.values_list("primary", "unit")) == [(second.pk, first.pk)]
    shares = {str(first.pk): "33.3333", str(second.pk): "66.6667"}
    assert MeterShares.objects.get().percentages == shares
    assert run(world, *rows)[:4] == (0, 3, 0, 0)
    assert AuditEntry.objects.filter(action="units.imported").count() == 1


def test_a_mismatch_on_a_shared_meter_is_recorded_as_an_override(world):
    result = run(world, {"primary": 1}, {"primary": 1, "commenced": "2011-01-01"})
    assert "line 3" in result.notes[-1]
    assert "year of commencement" in MeterMembership.objects.get().override_reason


def test_an_organization_is_found_in_any_case_and_may_take_both_parts(world):
    assert run(world, {"account_holder": "qre", "reporting_entity": "QRE"}).organizations == 0
    assert Organization.objects.get(name="QRE").is_holder


def test_a_name_typed_another_way_is_the_same_organization(world):
    names = "O'Neil Water - Peñasco", "O’Neil  Water – PEÑASCO"
    result = run(world, *({"account_holder": name, "primary": 1} for name in names))
    assert {unit.holder.name for unit in Unit.objects.all()} == {names[0]}
    assert f"as “{names[0]}”" in result.notes[-1]
    assert run_command("review_generation", "accept", "--as", names[1]).status == 0
    with pytest.raises(Conflict):
        clean_unique_name(names[1], world.organization_of(world.holder))


def test_a_state_may_be_written_with_points(world):
    run(world, {"state": "N.M."})
    assert Unit.objects.get().state == "NM"


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (
            [{"fuel": "magic", "nameplate_mw": 0}, {"capacity_factor": 35}, {"max_annual_mwh": 1}],
            [(2, "fuel"), (2, "nameplate_mw"), (3, "capacity_factor"), (4, "capacity_factor")],
        ),
        ([{"capacity_factor": ""}], [(2, "capacity_factor")]),
        (
            [{"capacity_factor": "", "max_annual_mwh": mwh} for mwh in (13_140, 13_141)],
            [(3, "max_annual_mwh")],
        ),
        ([{"time_zone": "Mars", "class": "Z"}], [(2, "class"), (2, "time_zone")]),
        ([{"fuel": "hydro", "commenced": "1/1/15"}], [(2, "commenced")]),
        ([{}, {"generator_id": 1}, {"unit_id": "001"}], [(3, "generator_id"), (4, "unit_id")]),
        ([{"commenced": "01/08/1980"}, {"commenced": "01/09/1981"}], [(2, "commenced")]),
        ([{"primary": 9}], [(2, "primary")]),
        ([{}, {"primary": 1}], [(3, "primary")]),
        ([{"share_pct": 50}], [(2, "share_pct")]),
        ([{"primary": 1, "share_pct": 100}, {"primary": 1}], [(2, "share_pct")]),
        ([{"primary": 1, "share_pct": 50}, {"primary": 1, "share_pct": 49}], [(2, "share_pct")]),
        ([{"primary": 1}, {"primary": 1, "account_holder": "Other"}], [(3, "account_holder")]),
        ([{"primary": 1, "state": "Oregon"}, {"primary": 1}], [(2, "state")]),
    ],
)
def test_every_error_is_listed_and_nothing_is_stored(world, rows, expected):
    assert errors(world, *rows) == expected


def test_clashes_with_what_the_registry_has(world):
    run(world, {}, {})
    world.organization("Gone", is_holder=True)
    Organization.objects.filter(name="Gone").update(status="closed")
    assert errors(
        world,
        {"nameplate_mw": 2, "primary": 1},
        {"generator_id": 7},
        {"account_holder": "Gone"},
        {"primary": 1},
    ) == [
        (2, "primary"),
        (2, "nameplate_mw"),
        (3, "unit_id"),
        (4, "account_holder"),
        (5, "primary"),
    ]


def test_only_the_administrator_imports(world):
    with pytest.raises(Forbidden):
        run(world, {}, actor=world.holder)


def test_the_command_refuses_with_status_1(world, tmp_path):
    (tmp_path / "units.csv").write_bytes(units_file({"name": ""}))
    refused = run_command("import_units", tmp_path / "units.csv", "--json")
    assert (refused.status, refused.json["errors"][0]["column"]) == (1, "name")


@needs_reference_data
def test_the_western_grid_is_imported_in_a_few_queries(world, django_assert_max_num_queries):
    path = DATA / "wecc-2015" / "units.csv"
    with django_assert_max_num_queries(40):
        first = run_command("import_units", path, "--json").json
    assert (first["units"], first["shared_meters"], first["organizations"]) == (2_096, 321, 747)
    assert run_command("import_units", path, "--json").json["unchanged"] == 2_096


def test_an_unknown_state_is_imported_with_a_note(world):
    notes = run(world, *({"state": state} for state in ("zz", "BC", "SO", "PR"))).notes
    assert ["has the code ZZ. Check" in note for note in notes if "province" in note] == [True]
