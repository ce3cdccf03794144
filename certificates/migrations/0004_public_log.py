import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("certificates", "0003_voids_that_wait"),
        ("core", "0003_public_records"),
    ]

    operations = [
        migrations.AddField(
            model_name="seal",
            name="salt",
            field=models.CharField(blank=True, db_default="", max_length=32),
        ),
        migrations.CreateModel(
            name="LogRecord",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("index", models.BigIntegerField()),
                ("body", models.TextField()),
                ("length", models.IntegerField()),
                ("hashes", models.BinaryField()),
                ("first_batch", models.BigIntegerField(null=True)),
                ("last_batch", models.BigIntegerField(null=True)),
                ("salt", models.CharField(blank=True, max_length=32)),
                (
                    "registry",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="core.registry",
                    ),
                ),
                (
                    "seal",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="certificates.seal",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("registry", "index"), name="log_record_index")
                ],
            },
        ),
        migrations.CreateModel(
            name="PublicLog",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("origin", models.TextField()),
                ("private_key", models.CharField(max_length=64)),
                ("checkpoint", models.TextField()),
                ("size", models.BigIntegerField(default=0)),
                ("last_seal", models.BigIntegerField(default=0)),
                ("started_at", models.DateTimeField()),
                (
                    "registry",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="core.registry",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("registry",), name="one_public_log")
                ],
            },
        ),
    ]
