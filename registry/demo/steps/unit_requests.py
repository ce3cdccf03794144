"""Unit registrations, designations and offers that await an answer"""

from dataclasses import replace
from decimal import Decimal

from accounts.operations.units.applications import amend_unit, save_registration
from accounts.operations.units.approvals import approve_registrations
from accounts.operations.units.designations import request_designations
from accounts.operations.units.holders import offer_units
from accounts.operations.units.overrides import request_override
from accounts.queries.units import answers_of
from accounts.rules.unit_answers import UnitAnswers
from registry.demo import cast
from registry.demo.stage import Stage


def run(stage: Stage) -> None:
    if not stage.is_main:
        return
    holder = stage.actors[cast.HOLDER]
    array = UnitAnswers(
        name="Quail Hollow Solar 1",
        facility="Quail Hollow",
        state="CA",
        time_zone=stage.registry.time_zone,
        fuel="solar",
        technology="Solar Photovoltaic",
        commenced=stage.month(0),
        nameplate_mw=Decimal("4.5"),
        capacity_factor=Decimal("0.38"),
        arrangement="wholesale",
    )
    annex = replace(array, name="Quail Hollow Solar 2", facility="Quail Hollow Annex")
    applications = [
        save_registration(actor=holder, now=stage.ago(9), answers=answers, submit=True)
        for answers in (array, annex)
    ]
    first, second = approve_registrations(
        actor=stage.admin, now=stage.ago(7), application_pks=[each.pk for each in applications]
    )
    request_designations(
        actor=holder,
        now=stage.ago(5),
        unit_pks=[first.pk],
        qre_pk=stage.actors[cast.QRE].organization_id,
    )
    request_override(
        actor=holder,
        now=stage.ago(4),
        primary_pk=first.pk,
        unit_pks=[second.pk],
        start=stage.month(0),
        note="The annex is across the road and feeds the same revenue meter.",
    )

    boiler = replace(
        array,
        name="Sawtooth Mill Boiler",
        facility="Sawtooth Mill",
        fuel="biomass",
        other_fuels=("natural_gas",),
        fuel_source="Wood waste",
        technology="Steam Turbine",
        capacity_factor=Decimal("0.85"),
        arrangement="wholesale_and_on_site",
    )
    save_registration(actor=holder, now=stage.ago(2), answers=boiler, submit=True)
    roof = UnitAnswers(name="Packing Shed Roof", fuel="solar", time_zone=array.time_zone)
    save_registration(actor=holder, now=stage.ago(1), answers=roof, submit=False)
    geothermal = stage.unit(1005)
    amend_unit(
        actor=holder,
        now=stage.ago(3),
        unit_pk=geothermal.pk,
        answers=replace(answers_of(geothermal), nameplate_mw=Decimal(31)),
        effective=stage.month(1),
    )
    offer_units(
        actor=stage.actors[cast.SECOND_HOLDER],
        now=stage.ago(1),
        unit_pks=[stage.unit(1009).pk],
        receiver_pk=holder.organization_id,
        first_vintage=stage.month(0),
        note="As agreed in the sale of the North Fork works.",
    )
