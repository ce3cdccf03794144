"""Registering, approving and designating many units in one request."""

import csv
import io
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from typing import Any

from django.db.models import QuerySet
from rest_framework import serializers

from accounts.models import UnitApplication
from accounts.operations.units import applications, approvals, sheets
from accounts.queries.units import answers_of, managed_units, visible_applications
from accounts.rules.seasons import read_monthly_factors
from core.api.fields import (
    DayField,
    ExactDecimalField,
    FileField,
    FlagField,
    OptionalTextField,
    TimestampField,
    WholeNumberField,
)
from core.api.filters import SyncFilters
from core.api.routes import ADMINISTRATOR, HOLDER, QRE, Call, Routes, get_or_404
from core.api.serializers import InputSerializer, ReadOnlyModelSerializer
from core.errors import BadFile, NotFound, Refusal
from core.tables.layout import fold

routes = Routes("Fleets")
_MOST_NAMES = 100
_NO_FACTOR = {"capacity_factor": None, "max_annual_mwh": None, "monthly_factors": ""}


class UnitSheetSerializer(InputSerializer):
    file = FileField(help_text="CSV or an Excel workbook.")


class SheetRowField(serializers.DictField):
    """Its names are the columns of its route's spreadsheet, in any of their spellings."""

    def also_knows(self, name: str) -> bool:
        return name in self._spellings or fold(name) in self._spellings

    @cached_property
    def _spellings(self) -> set[str]:
        call = self.context["call"]
        columns = {
            "register_units": lambda: sheets.sheet_columns(call.registry.today(call.now)),
            "request_many_designations": sheets.designation_columns,
            "accept_many_designations": lambda: sheets.UNIT_IDS.columns,
        }[self.context["route"]]()
        return {name for column in columns for name in (column.heading, *column.spellings)}


class UnitRowsSerializer(InputSerializer):
    units = serializers.ListField(
        child=SheetRowField(),
        min_length=1,
        max_length=sheets.MAX_SHEET_UNITS,
        help_text="Each has the spreadsheet's columns as its names. An error's `line` counts "
        "them from 1.",
    )


class UnitCountSerializer(serializers.Serializer):
    count = serializers.IntegerField()


class SheetResultSerializer(UnitCountSerializer):
    notes = serializers.ListField(
        child=serializers.CharField(), help_text="How it was read, and which columns were not used."
    )


class UnitApplicationSerializer(ReadOnlyModelSerializer):
    account_holder_id = serializers.IntegerField(source="holder_id")
    generator_id = serializers.IntegerField(source="unit.generator_id", allow_null=True)
    kind = serializers.CharField(help_text="`registration` or `amendment`.")
    status = serializers.CharField(help_text="`draft`, `submitted`, `approved` or `refused`.")
    fuel = serializers.CharField()
    nameplate_mw = ExactDecimalField(allow_null=True)
    answers = serializers.DictField(source="stored_answers")

    class Meta:
        model = UnitApplication
        fields = [
            *("id", "kind", "status", "account_holder_id", "generator_id", "name", "facility"),
            *("fuel", "nameplate_mw", "unit_class", "answers", "refusal_reason", "updated_at"),
        ]


class UnitApplicationFilters(SyncFilters):
    status = serializers.ChoiceField(UnitApplication.Status.values)
    kind = serializers.ChoiceField(UnitApplication.Kind.values)
    account_holder_id = WholeNumberField(source="holder")


class SeenApplicationsSerializer(InputSerializer):
    applications = serializers.ListField(
        child=WholeNumberField(), source="application_pks", max_length=sheets.MAX_SHEET_UNITS
    )
    seen_at = TimestampField(
        help_text="The latest `updated_at` that you read. If any is later, none is decided."
    )


class UnitApprovalSerializer(SeenApplicationsSerializer):
    confirm_eligibilities = FlagField(help_text="Also confirm the programs that they claim.")


class UnitRefusalSerializer(SeenApplicationsSerializer):
    reason = OptionalTextField(required=True)


class UnitAmendmentSerializer(InputSerializer):
    """What is left out stays as it is."""

    effective = DayField(required=False, help_text="The first day of a change in capacity.")
    name = serializers.CharField(required=False)
    name_is_public = serializers.BooleanField(required=False, allow_null=True)
    owner = OptionalTextField()
    address = OptionalTextField()
    eia_number = OptionalTextField()
    nameplate_mw = ExactDecimalField(required=False)
    capacity_factor = ExactDecimalField(required=False)
    max_annual_mwh = ExactDecimalField(required=False)
    monthly_factors = serializers.ListField(
        child=ExactDecimalField(1), required=False, help_text="Twelve from January on."
    )

    def validate_monthly_factors(self, factors: list[Decimal]) -> str:
        try:
            return read_monthly_factors(" ".join(f"{factor:f}" for factor in factors))
        except ValueError as fault:
            raise serializers.ValidationError(f"This {fault}") from None


class AmendmentResultSerializer(serializers.Serializer):
    application = UnitApplicationSerializer(allow_null=True, help_text="If it needs approval.")


def _sheet_route(path: str, party: Any, example: dict[str, Any], status: int = 201) -> Any:
    return routes.post(
        path,
        party,
        SheetResultSerializer,
        UnitSheetSerializer,
        takes_file=True,
        json_serializer=UnitRowsSerializer,
        statuses=(status,),
        example={"units": [example]},
    )


@routes.listing(
    "unit-applications/", (HOLDER, ADMINISTRATOR), UnitApplicationSerializer, UnitApplicationFilters
)
def list_unit_applications(call: Call) -> QuerySet[UnitApplication]:
    """List registrations and amendments. An approved one gives its unit's generator ID."""
    return visible_applications(call.actor).select_related("unit")


@_sheet_route(
    "unit-applications/",
    HOLDER,
    {
        "name": "12 Elm St",
        "state": "CA",
        "fuel": "solar",
        "technology": "Photovoltaic",
        "nameplate_mw": "0.0075",
        "capacity_factor": "0.25",
        "commenced": "2024-05-01",
        "arrangement": "customer_sited",
    },
)
def register_units(call: Call) -> dict[str, Any]:
    """Submit units for approval, all or none."""
    return _run_on_sheet(call, lambda **given: len(sheets.register_from_sheet(**given)))


@routes.post(
    "unit-applications/approve/", ADMINISTRATOR, UnitCountSerializer, UnitApprovalSerializer
)
def approve_units(call: Call) -> dict[str, int]:
    """Approve registrations, all or none."""
    return _decide(call, approvals.approve_registrations)


@routes.post("unit-applications/refuse/", ADMINISTRATOR, UnitCountSerializer, UnitRefusalSerializer)
def refuse_units(call: Call) -> dict[str, int]:
    """Refuse applications, all or none."""
    return _decide(call, approvals.refuse_applications)


@routes.post(
    "units/<int:generator_id>/amend/", HOLDER, AmendmentResultSerializer, UnitAmendmentSerializer
)
def amend_unit(call: Call, generator_id: int) -> dict[str, Any]:
    """Amend a unit. Its name and private details change at once, its capacity once approved.

    Any of `capacity_factor`, `max_annual_mwh` and `monthly_factors` replaces the other two.
    """
    unit = get_or_404(managed_units(call.actor), generator_id=generator_id)
    changes = {name: value for name, value in call.validated_data.items() if value is not None}
    effective = changes.pop("effective", None)
    if changes.keys() & _NO_FACTOR.keys():
        changes = _NO_FACTOR | changes
    answers = replace(answers_of(unit), **changes)
    given = {"unit_pk": unit.pk, "answers": answers, "effective": effective}
    return {"application": applications.amend_unit(actor=call.actor, now=call.now, **given)}


@_sheet_route("designations/request/", HOLDER, {"generator_id": 1001, "reporting_entity": "Name"})
def request_many_designations(call: Call) -> dict[str, Any]:
    """Ask QREs to report for many units, all or none. A row may also give `start`."""
    return _run_on_sheet(call, sheets.designate_from_sheet)


@_sheet_route("designations/accept/", QRE, {"generator_id": 1001, "unit_id": "R-1"}, 200)
def accept_many_designations(call: Call) -> dict[str, Any]:
    """Agree to report for many units, all or none."""
    return _run_on_sheet(call, sheets.accept_from_sheet)


def _decide(call: Call, operation: Callable[..., object]) -> dict[str, int]:
    pks = set(call.validated_data["application_pks"])
    known = visible_applications(call.actor).filter(pk__among=pks).values_list("pk", flat=True)
    if unknown := pks.difference(known):
        raise NotFound(f"There is no application {min(unknown)}, or it has been withdrawn.")
    call.run(operation)
    return {"count": len(pks)}


def _run_on_sheet(call: Call, operation: Callable[..., int]) -> dict[str, Any]:
    """JSON is read as a spreadsheet, so that both get the same checks and the same messages."""
    units = call.validated_data.get("units")
    data = _as_csv(units) if units else call.validated_data["file"].data
    notes: list[str] = []
    try:
        count = operation(actor=call.actor, now=call.now, data=data, notes=notes)
    except BadFile as bad:
        if not units:
            raise
        errors = [each._replace(line=((each.line or 1) - 1) or None) for each in bad.errors]
        raise BadFile(errors, bad.error_count) from None
    return {"count": count, "notes": notes}


def _as_csv(units: list[dict[str, Any]]) -> bytes:
    names = list(dict.fromkeys(name for unit in units for name in unit))
    if len(names) > _MOST_NAMES:
        raise Refusal(f"The units use over {_MOST_NAMES} different names.", field="units")
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    writer.writerow(map(_cell, names))
    writer.writerows([_cell(unit.get(name)) for name in names] for unit in units)
    return text.getvalue().encode(errors="replace")


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return ";".join(map(_cell, value))
    return "" if value is None else " ".join(str(value).split())
