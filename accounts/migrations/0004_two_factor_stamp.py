from django.db import migrations, models


def end_unproven_sessions(apps, schema_editor):
    """A session of somebody with two-factor sign-in may have been opened by a password alone."""
    protected = apps.get_model("mfa", "Authenticator").objects.values("user")
    apps.get_model("accounts", "User").objects.filter(pk__in=protected).update(
        two_factor_stamp="upgraded"
    )


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0003_units_as_passed_on"),
        ("mfa", "0003_authenticator_type_uniq"),
    ]

    operations = [
        migrations.AddField(
            model_name="user",
            name="two_factor_stamp",
            field=models.CharField(blank=True, db_default="", default="", max_length=48),
        ),
        migrations.RunPython(end_unproven_sessions, migrations.RunPython.noop),
    ]
