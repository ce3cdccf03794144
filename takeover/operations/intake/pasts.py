"""Units' dated history: former specifications and holders, designations, meters and shares."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from django.db.models import Model

from accounts.models import (
    Designation,
    FormerHolder,
    FormerSpecification,
    MeterMembership,
    MeterShares,
    Unit,
)
from core.periods import ONE_DAY, month_end
from core.tables import Layout
from takeover import tables
from takeover.operations.intake.state import Intake, Row, apart, unique


def take_pasts(intake: Intake) -> None:
    _take_specifications(intake)
    _take_former_holders(intake)
    intake.reload_units()
    _take_designations(intake)
    _take_meters(intake)
    _take_shares(intake)
    intake.reload_units()


def _rows(intake: Intake, layout: Layout, model: type[Model], field: str = "unit") -> Iterator[Row]:
    """The first column names the unit, which is no group."""
    column = layout.columns[0].name
    for row in intake.new_rows(layout, model, field, column):
        row.require_unit(column)
        if row.is_sound:
            yield row


def _take_specifications(intake: Intake) -> None:
    rows = _rows(intake, tables.SPECIFICATIONS, FormerSpecification)
    names = [column.name for column in tables.SPECIFICATIONS.columns[1:]]
    former = []
    for row in unique(rows, lambda row: (row["generator_id"], row["until"]), "until"):
        yearly = len(row.given("capacity_factor", "max_annual_mwh"))
        if yearly == 2 or not (yearly or row["monthly_factors"]):
            row.error("capacity_factor", "Give exactly one of capacity_factor and max_annual_mwh.")
        else:
            given = {"unit_class": "A"} | row.given(*names)
            former.append(FormerSpecification(unit_id=row["generator_id"].pk, **given))
    intake.store(former)


def _take_former_holders(intake: Intake) -> None:
    named = _rows(intake, tables.FORMER_HOLDERS, FormerHolder)
    rows = list(unique(named, lambda r: (r["generator_id"], r["last_vintage"]), "last_vintage"))
    units = Unit.objects.filter(pk__among={row["generator_id"].pk for row in rows})
    present = {unit.pop("pk"): unit for unit in units.values("pk", *FormerHolder.DESCRIPTION)}
    starts: dict[int, date] = {}
    former = []
    for row in sorted(rows, key=lambda row: row["last_vintage"]):
        row.require_holder("account_holder")
        pk, end = row["generator_id"].pk, month_end(row["last_vintage"])
        former.append(
            FormerHolder(
                unit_id=pk,
                holder=row["account_holder"],
                last_vintage=row["last_vintage"],
                start=starts.get(pk, date.min),
                end=end,
                is_active=row["status"] is not False,
                **present[pk] | row.given(*FormerHolder.DESCRIPTION),
            )
        )
        starts[pk] = end + ONE_DAY
    intake.store(former)


def _take_designations(intake: Intake) -> None:
    """They take the place of the one that the unit's own row gives."""
    rows = apart(intake.rows(tables.DESIGNATIONS), lambda row: row["generator_id"], "start", "end")
    accepted = Designation.objects.filter(status=Designation.Status.ACCEPTED)
    accepted.filter(unit__among={row["generator_id"].pk for row in rows}).delete()
    taken = set(accepted.filter(end=None).values_list("qre", "qre_unit_id"))
    for row in rows:
        row.require_unit("generator_id")
        qre = row["reporting_entity"]
        if not qre.is_qre:
            row.error("reporting_entity", f"{qre} is no QRE. Correct it, or its kind.")
        if not row["end"]:
            if (qre.pk, row["unit_id"]) in taken:
                row.error("unit_id", f"{qre} uses this for another unit. Give each its own.")
            taken.add((qre.pk, row["unit_id"]))
    intake.store(
        Designation(
            unit_id=row["generator_id"].pk,
            qre=row["reporting_entity"],
            qre_unit_id=row["unit_id"],
            status=Designation.Status.ACCEPTED,
            created_at=intake.now,
            **row.given("start", "end"),
        )
        for row in rows
        if row.is_sound
    )


def _take_meters(intake: Intake) -> None:
    named = _rows(intake, tables.METERS, MeterMembership)
    rows = apart(named, lambda row: row["generator_id"], "start", "end")
    spans = defaultdict(list)
    for row in rows:
        spans[row["generator_id"]].append((row["start"] or date.min, row["end"] or date.max))
    for row in rows:
        row.require_unit("primary")
        first, last = row["start"] or date.min, row["end"] or date.max
        if row["primary"].memberships or any(
            a <= last and first <= z for a, z in spans[row["primary"]]
        ):
            row.error("primary", "That unit is on a meter itself then. Name that meter's primary.")
        if len({row[name].tenure_on(last).holder_id for name in ("primary", "generator_id")}) > 1:
            row.error("primary", "Only units of one holder can share a meter. Correct one of them.")
    intake.store(
        MeterMembership(
            primary_id=row["primary"].pk,
            unit_id=row["generator_id"].pk,
            **row.given("start", "end"),
        )
        for row in rows
        if row.is_sound
    )


def _take_shares(intake: Intake) -> None:
    sets = defaultdict(list)
    on_meters = set(MeterMembership.objects.values_list("primary", "unit"))
    for row in _rows(intake, tables.SHARES, MeterShares, "primary"):
        primary, unit = row["primary"].pk, row["generator_id"].pk
        if unit != primary and (primary, unit) not in on_meters:
            row.doubt("Took a share for a unit that is not on that meter, and so gets nothing")
        sets[primary, row["first_vintage"]].append(row)
    shares = []
    for (primary, first_vintage), rows in sets.items():
        given = {str(row["generator_id"].pk): row["share_pct"] for row in rows if row["share_pct"]}
        if given and (len(given) < len(rows) or sum(given.values()) != 100):
            cure = "Give each unit one share, 100 in all, or none for equal shares."
            rows[0].error("share_pct", f"This set adds up to {sum(given.values()):f}. {cure}")
        else:
            percentages = {pk: f"{share:f}" for pk, share in given.items()}
            shares.append(
                MeterShares(
                    primary_id=primary, first_vintage=first_vintage, percentages=percentages
                )
            )
    intake.store(shares)
