from django.db import migrations


def make_default_sub_accounts(apps, schema_editor):
    """Until now a holder got one only when it was first needed."""
    sub_account = apps.get_model("certificates", "SubAccount")
    provided = sub_account._base_manager.filter(is_default=True).values("holder")
    holders = apps.get_model("accounts", "Organization")._base_manager.filter(
        is_holder=True, status__in=("active", "suspended", "closed")
    )
    sub_account._base_manager.bulk_create(
        sub_account(registry_id=registry, holder_id=pk, name="Main", is_default=True)
        for registry, pk in holders.exclude(pk__in=provided).values_list("registry", "pk")
    )


class Migration(migrations.Migration):
    dependencies = [("certificates", "0014_old_serials_and_outside_registries")]

    operations = [migrations.RunPython(make_default_sub_accounts, migrations.RunPython.noop)]
