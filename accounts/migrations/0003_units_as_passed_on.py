import calendar
from collections import defaultdict
from datetime import date, timedelta

from django.db import migrations, models

DESCRIPTION = ("name", "facility", "time_zone", "meter_number", "interval_minutes")
CHANGES = ("unit.holder_changed", "unit.edited", "unit.amended", "unit.deactivated")


def describe_former_holders(apps, schema_editor):
    """The audit log has what each unit was before the changes that followed its sale."""
    FormerHolder = apps.get_model("accounts", "FormerHolder")
    offers = apps.get_model("accounts", "HolderChange")._base_manager.filter(status="accepted")
    formers = list(FormerHolder._base_manager.select_related("unit").order_by("last_vintage"))
    if not formers:
        return
    buyers = {
        (unit, holder, first_vintage): receiver
        for unit, holder, first_vintage, receiver in offers.values_list(
            "units", "holder", "first_vintage", "receiver"
        ).order_by("-pk")
    }
    log = _changes_by_unit(apps, [former.unit for former in formers])
    starts = {}
    for former in formers:
        unit, vintage = former.unit, former.last_vintage
        former.start = starts.get(unit.pk, date.min)
        former.end = vintage.replace(day=calendar.monthrange(vintage.year, vintage.month)[1])
        starts[unit.pk] = former.end + timedelta(days=1)

        buyer = buyers.get((unit.pk, former.holder_id, starts[unit.pk]))
        later = log[unit.pk]
        while later:
            entry = later.pop(0)
            if (entry.action, entry.organization_id) == ("unit.holder_changed", buyer):
                break
        then = vars(unit).copy()
        for entry in reversed(later):
            then |= entry.before or {}
        vars(former).update({name: then[name] for name in DESCRIPTION})
        closed_later = any(entry.action == "unit.deactivated" for entry in later)
        former.is_active = unit.is_active or (
            closed_later and not unit.deactivated_by_administrator
        )
    FormerHolder._base_manager.bulk_update(
        formers, ["start", "end", "is_active", *DESCRIPTION], batch_size=200
    )


def _changes_by_unit(apps, units):
    by_number = {(unit.registry_id, unit.generator_id): unit.pk for unit in units}
    entries = apps.get_model("core", "AuditEntry")._base_manager.filter(action__in=CHANGES)
    log = defaultdict(list)
    for entry in entries.order_by("pk").iterator():
        if entry.subject_id:
            log[int(entry.subject_id)].append(entry)
        else:
            for number in entry.after["generator_ids"]:
                log[by_number.get((entry.registry_id, number))].append(entry)
    return log


def _added(name, field, *, keeps_default=False):
    return migrations.AddField("formerholder", name, field, preserve_default=keeps_default)


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0002_plain_model_names"),
        ("core", "0002_indexes_for_large_registries"),
    ]

    operations = [
        migrations.RemoveConstraint("designation", "one_requested_qre"),
        migrations.AddConstraint(
            "designation",
            models.UniqueConstraint(
                fields=["unit"],
                condition=models.Q(end=None, status="requested"),
                name="one_requested_qre",
            ),
        ),
        migrations.AddConstraint(
            "designation",
            models.UniqueConstraint(
                fields=["unit", "end"],
                condition=models.Q(status="requested"),
                name="one_late_request",
            ),
        ),
        _added("start", models.DateField(default=date.min)),
        _added("end", models.DateField(default=date.min)),
        _added("is_active", models.BooleanField(default=True), keeps_default=True),
        _added("name", models.CharField(max_length=200, default="")),
        _added("facility", models.CharField(max_length=200, default="")),
        _added("time_zone", models.CharField(max_length=64, default="")),
        _added("meter_number", models.CharField(max_length=50, blank=True, default="")),
        _added(
            "interval_minutes", models.PositiveSmallIntegerField(default=15), keeps_default=True
        ),
        migrations.RunPython(describe_former_holders, migrations.RunPython.noop),
    ]
