"""`python -m tests.releases.make_backup VERSION` saves demo data as that release stores it."""

import json
import os
import sys
from pathlib import Path

import django

FOLDER = Path(__file__).parent


def totals():
    """What must be the same after any number of migrations."""
    from django.db.models import Count, Sum
    from django_scopes import scope

    from certificates.models import Batch, Seal
    from core.models import AuditEntry, Registry, StoredFile
    from generation.models import Report

    found = {}
    for registry in Registry.objects.all():
        with scope(registry=registry):
            found[registry.slug] = {
                **Report.objects.aggregate(reports=Count("pk"), reported_wh=Sum("wh")),
                **Batch.objects.aggregate(certificates=Sum("quantity")),
                "newest_seal": Seal.objects.latest("number").digest,
                "audit_entries": AuditEntry.objects.count(),
                "files": StoredFile.objects.count(),
            }
    return found


def main(version):
    # With a key of its own, the installation generates no secret that the backup would take in.
    os.environ.update(DJANGO_SETTINGS_MODULE="registry.settings", WATTLEDGER_SECRET_KEY="demo")
    django.setup()
    from django.core.management import call_command
    from django.utils import timezone

    from registry.demo.building import add_sample_data_once

    call_command("migrate", verbosity=0)
    add_sample_data_once(timezone.now())
    call_command("backup", FOLDER / f"{version}.zip")
    (FOLDER / f"{version}.json").write_text(json.dumps(totals(), indent=1) + "\n")


if __name__ == "__main__":
    main(sys.argv[1])
