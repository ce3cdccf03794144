import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("generation", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Grant",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "registry",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="core.registry",
                    ),
                ),
                (
                    "unit",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.unit",
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("interval", "Another interval length"),
                            ("weekly", "Weekly reports"),
                            ("deadline", "Exception to the deadline"),
                            ("sum", "Exception to the sum check"),
                            ("test_mode", "Meter in test mode"),
                        ],
                        max_length=12,
                    ),
                ),
                ("minutes", models.PositiveSmallIntegerField(null=True)),
                ("starts_at", models.DateTimeField()),
                ("ends_at", models.DateTimeField(null=True)),
                ("reason", models.TextField()),
                ("granted_by", models.TextField()),
                ("granted_at", models.DateTimeField()),
                ("revoked_at", models.DateTimeField(null=True)),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("ends_at__gt", models.F("starts_at"))),
                        name="grant_dates",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(
                                ("kind", "interval"),
                                ("minutes__in", (5, 15, 30, 60)),
                                ("minutes__isnull", False),
                            ),
                            models.Q(
                                models.Q(("kind", "interval"), _negated=True), ("minutes", None)
                            ),
                            _connector="OR",
                        ),
                        name="grant_minutes",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="IntervalUpload",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "registry",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="core.registry",
                    ),
                ),
                (
                    "organization",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                ("sender_name", models.TextField()),
                (
                    "route",
                    models.CharField(
                        choices=[
                            ("page", "Page"),
                            ("api", "API"),
                            ("command", "Command"),
                            ("sftp", "SFTP"),
                            ("schedule", "Schedule"),
                        ],
                        max_length=12,
                    ),
                ),
                (
                    "file",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="core.storedfile",
                    ),
                ),
                (
                    "format",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("clean_peak", "Clean Peak JSON"),
                            ("edi_867", "EDI 867"),
                            ("green_button", "Green Button XML"),
                            ("csv", "Interval CSV"),
                        ],
                        max_length=12,
                    ),
                ),
                ("received_at", models.DateTimeField()),
                ("accepted_count", models.PositiveIntegerField(default=0)),
                ("failed_count", models.PositiveIntegerField(default=0)),
                ("errors", models.JSONField(default=list)),
                ("notes", models.JSONField(default=list)),
                ("acknowledgment", models.TextField(blank=True)),
            ],
        ),
        migrations.CreateModel(
            name="IntervalReport",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "registry",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="core.registry",
                    ),
                ),
                (
                    "upload",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="reports",
                        to="intervals.intervalupload",
                    ),
                ),
                (
                    "organization",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                ("received_at", models.DateTimeField()),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("current", "Accepted"),
                            ("superseded", "Superseded"),
                            ("unchanged", "Already on file"),
                            ("failed", "Failed"),
                        ],
                        max_length=10,
                    ),
                ),
                (
                    "unit",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.unit",
                    ),
                ),
                ("meter", models.TextField()),
                ("reference", models.TextField(blank=True)),
                ("corrects", models.TextField(blank=True)),
                ("vintage", models.DateField(null=True)),
                ("begin_date", models.DateField(null=True)),
                ("end_date", models.DateField(null=True)),
                ("starts_at", models.DateTimeField(null=True)),
                ("ends_at", models.DateTimeField(null=True)),
                ("is_week", models.BooleanField(default=False)),
                ("interval_minutes", models.BigIntegerField()),
                ("readings", models.PositiveIntegerField()),
                ("wh", models.BigIntegerField()),
                ("register_milli_wh", models.BigIntegerField(null=True)),
                ("checks", models.JSONField()),
                ("failed_checks", models.TextField(blank=True)),
                ("values", models.BinaryField(null=True)),
                ("picture", models.BinaryField(null=True)),
                (
                    "report",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="generation.report",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(
                        fields=["registry", "received_at", "id"], name="interval_report_newest"
                    ),
                    models.Index(fields=["registry", "vintage"], name="interval_report_vintage"),
                ],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("status", "current")),
                        fields=("unit", "begin_date", "is_week"),
                        name="one_current_interval_report",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(
                                ("ends_at__gt", models.F("starts_at")),
                                ("ends_at__isnull", False),
                                ("starts_at__isnull", False),
                                ("status__in", ["current", "superseded"]),
                                ("unit__isnull", False),
                                ("values__isnull", False),
                            ),
                            models.Q(("status__in", ["failed", "unchanged"]), ("values", None)),
                            _connector="OR",
                        ),
                        name="only_passed_reports_have_data",
                    ),
                ],
            },
        ),
    ]
