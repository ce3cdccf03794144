from collections import Counter

from django.db import migrations


def keep_the_order_of_service(apps, schema_editor):
    """Orders accepted so far were served by priority, then by age, and go on that way."""
    orders = apps.get_model("certificates", "ForwardTransfer")._base_manager
    active = list(orders.filter(status="active").order_by("priority", "pk"))
    for turn, order in enumerate(active, 1):
        order.turn = turn
    orders.bulk_update(active, ["turn"], batch_size=500)


def tally_deliveries(apps, schema_editor):
    deliveries = apps.get_model("certificates", "ForwardDelivery")._base_manager
    tally_model = apps.get_model("certificates", "ForwardTally")
    tallies, taken = {}, Counter()
    for one in deliveries.select_related("forward", "batch").order_by("pk").iterator():
        order = one.forward
        new = tally_model(registry_id=one.registry_id, forward_id=order.pk, vintage=one.vintage)
        tally = tallies.setdefault((order.pk, one.vintage), new)
        tally.issued += one.batch.quantity
        tally.taken_before += taken[one.batch_id]
        tally.delivered += one.quantity
        tally.due = order.quantity or int(tally.issued * order.percentage / 100)
        tally.cause = "too_few" if tally.delivered < tally.due else ""
        taken[one.batch_id] += one.quantity
    tally_model._base_manager.bulk_create(tallies.values(), batch_size=500)


class Migration(migrations.Migration):
    dependencies = [("certificates", "0005_forward_turns_and_tallies")]

    operations = [
        migrations.RunPython(keep_the_order_of_service, migrations.RunPython.noop),
        migrations.RunPython(tally_deliveries, migrations.RunPython.noop),
    ]
