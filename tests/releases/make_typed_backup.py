"""Saves a small registry with typed readings. Run it in a checkout of release 0.1.0."""

import os
from decimal import Decimal
from pathlib import Path

import django


def fill():
    from django_scopes import scope

    from certificates.operations.issuance import issue_certificates
    from generation.models import Report
    from generation.operations.entry import enter_report
    from generation.operations.review import withdraw_report
    from generation.typed_entry import Readings
    from tests.support.world import World

    world = World(adjustment_limit_days=None, review_days=0)
    by_holder = {"actor": world.holder, "now": world.at("2025-12-05")}

    def enter(unit, month, *figures, mwh=0, adjustment=False):
        row = world.row(unit, f"2025-{month:02}", mwh)
        readings = Readings(*map(Decimal, figures)) if figures else None
        row = row._replace(wh=readings.wh) if readings else row
        enter_report(**by_holder, row=row, adjustment=adjustment, readings=readings)

    with scope(registry=world.registry):
        adjusted, overlapping = (world.unit(qre=None, unit_class="I") for _ in range(2))
        enter(adjusted, 8, 1000, 1250, 40)
        issue_certificates(actor=world.admin, now=by_holder["now"])
        enter(adjusted, 8, mwh="9.5", adjustment=True)

        enter(overlapping, 8, 1400, 1500, 1)
        enter(overlapping, 8, 1400, "1600.5", 1)
        enter(overlapping, 9, "1600.5", 1850, 1)
        enter(overlapping, 10, 1600, 2000, 1)
        enter(overlapping, 11, 2000, 2100, 1)
        withdraw_report(**by_holder, report_pk=Report.objects.latest("pk").pk, revision=1)


if __name__ == "__main__":
    os.environ.update(DJANGO_SETTINGS_MODULE="registry.settings", WATTLEDGER_SECRET_KEY="demo")
    django.setup()
    from django.core.management import call_command

    call_command("migrate", verbosity=0)
    fill()
    call_command("backup", Path(__file__).with_name("0.1.0-typed.zip"))
