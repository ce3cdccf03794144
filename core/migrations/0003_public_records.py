from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("core", "0002_indexes_for_large_registries")]

    # Off for the registries that exist, whose holders were never told of it. On for new ones.
    operations = [
        migrations.AddField("registry", "public_records", models.BooleanField(default=False)),
        migrations.AlterField("registry", "public_records", models.BooleanField(default=True)),
    ]
