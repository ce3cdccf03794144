"""Units and reports as a takeover leaves them."""

from accounts.models import Unit
from generation.operations.imported import ImportedReport, store_imported_reports
from tests.support.world import day


def take_over(world, *units, through="2015-06-30", months=None, **extra):
    """`months` gives the MWh by vintage that the old registry issued on the first unit's meter."""
    Unit.objects.filter(pk__in=[unit.pk for unit in units]).update(issued_through=day(through))
    rows = [world.row(units[0], vintage, mwh) for vintage, mwh in (months or {}).items()]
    store_imported_reports(
        actor=world.admin,
        now=world.at("2015-07-02"),
        name="generation.csv",
        rows=(ImportedReport(n, units[0].pk, *row[3:], **extra) for n, row in enumerate(rows, 2)),
    )
