from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0003_units_as_passed_on"),
        ("core", "0002_indexes_for_large_registries"),
        ("generation", "0006_no_data_and_repeats"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="uploadrow",
            index=models.Index(
                condition=models.Q(("report__isnull", False)),
                fields=["unit", "end_date"],
                name="upload_row_days",
            ),
        ),
    ]
