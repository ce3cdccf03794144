import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Reminder",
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
                (
                    "kind",
                    models.CharField(
                        choices=[("window", "Window"), ("review", "Review")], max_length=8
                    ),
                ),
                ("about", models.DateField()),
                ("sent_at", models.DateTimeField()),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        fields=("kind", "about", "organization"), name="remind_once"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Upload",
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
                ("sender_user_id", models.BigIntegerField(null=True)),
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
                    "kind",
                    models.CharField(
                        choices=[
                            ("file", "Meter file"),
                            ("typed", "Typed"),
                            ("intervals", "Interval data"),
                        ],
                        default="file",
                        max_length=12,
                    ),
                ),
                ("name", models.CharField(max_length=255)),
                (
                    "file",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="core.storedfile",
                    ),
                ),
                ("adjustment", models.BooleanField(default=False)),
                ("dry_run", models.BooleanField(default=False)),
                (
                    "infeasible",
                    models.CharField(
                        choices=[("ask", "Ask"), ("continue", "Continue"), ("cancel", "Cancel")],
                        max_length=8,
                    ),
                ),
                ("continued_units", models.JSONField(default=list)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("queued", "In progress"),
                            ("awaiting_choice", "Awaiting your choice"),
                            ("checked", "Checked only"),
                            ("done", "Loaded"),
                            ("fatal", "Not loaded"),
                        ],
                        max_length=16,
                    ),
                ),
                ("received_at", models.DateTimeField()),
                ("queued_at", models.DateTimeField()),
                ("started_at", models.DateTimeField(null=True)),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("finished_at", models.DateTimeField(null=True)),
                ("counts", models.JSONField(default=dict)),
                ("errors", models.JSONField(default=list)),
                ("error_count", models.PositiveIntegerField(default=0)),
                ("notes", models.JSONField(default=list)),
            ],
            options={
                "indexes": [models.Index(fields=["state", "queued_at"], name="upload_state")],
            },
        ),
        migrations.CreateModel(
            name="ExceptionReport",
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
                        related_name="+",
                        to="generation.upload",
                    ),
                ),
                ("line", models.PositiveIntegerField()),
                (
                    "organization",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                ("given_unit_id", models.TextField()),
                (
                    "unit",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.unit",
                    ),
                ),
                ("begin_date", models.DateField()),
                ("end_date", models.DateField()),
                ("wh", models.BigIntegerField()),
                (
                    "code",
                    models.CharField(
                        choices=[
                            ("unknown_unit", "Unknown unit"),
                            ("ambiguous_unit", "Ambiguous unit ID"),
                            ("not_designated", "Not designated"),
                            ("unit_id_mismatch", "IDs do not match"),
                            ("not_primary_unit", "Not the primary unit"),
                            ("duplicate_row", "Duplicate row"),
                            ("bad_period", "Ends before it begins"),
                            ("vintage_mismatch", "Wrong vintage"),
                            ("period_too_long", "Period too long"),
                            ("future_period", "Period not over"),
                            ("before_commencement", "Before commencement"),
                            ("too_old", "Too old"),
                            ("already_issued", "Already issued"),
                            ("window_closed", "Window closed"),
                            ("already_accepted", "Already accepted"),
                            ("administrator_locked", "Settled by the administrator"),
                            ("overlap", "Overlap"),
                            ("gap", "Gap"),
                            ("infeasible", "Above the feasibility limit"),
                        ],
                        max_length=24,
                    ),
                ),
                ("filed_at", models.DateTimeField()),
                ("reviewed_at", models.DateTimeField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Report",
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
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="core.registry",
                    ),
                ),
                (
                    "unit",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.unit",
                    ),
                ),
                (
                    "holder",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                (
                    "qre",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                ("qre_unit_id", models.CharField(blank=True, max_length=50)),
                ("vintage", models.DateField()),
                ("begin_date", models.DateField()),
                ("end_date", models.DateField()),
                ("wh", models.BigIntegerField()),
                ("limit_wh", models.BigIntegerField()),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("registry_accepted", "{} Accepted"),
                            ("holder_accepted", "Account Holder Accepted"),
                            ("holder_disputed", "Account Holder Disputed"),
                            ("pending", "{} Pending"),
                            ("admin_accepted", "{} Admin Accepted"),
                            ("admin_disputed", "{} Admin Disputed"),
                            ("admin_adjusted", "{} Admin Adjusted"),
                        ],
                        max_length=20,
                    ),
                ),
                ("withdrawn", models.BooleanField(default=False)),
                ("fuel_percentages", models.JSONField(null=True)),
                ("disputed_wh", models.BigIntegerField(null=True)),
                ("revision", models.PositiveIntegerField()),
                (
                    "upload",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="generation.upload",
                    ),
                ),
                ("line", models.PositiveIntegerField()),
                ("loaded_on", models.DateField()),
                ("updated_at", models.DateTimeField()),
                ("issued_revision", models.PositiveIntegerField(default=0)),
                ("credited_wh", models.BigIntegerField(default=0)),
            ],
            options={
                "indexes": [
                    models.Index(fields=["registry", "vintage", "id"], name="report_vintage"),
                    models.Index(fields=["holder", "vintage"], name="report_holder"),
                    models.Index(
                        condition=models.Q(("withdrawn", True)),
                        fields=["unit"],
                        name="report_withdrawn",
                    ),
                    models.Index(fields=["qre", "vintage"], name="report_qre"),
                    models.Index(
                        condition=models.Q(("issued_revision__lt", models.F("revision"))),
                        fields=["registry", "status"],
                        name="report_unissued",
                    ),
                    models.Index(
                        condition=models.Q(("status__in", ["admin_accepted", "admin_adjusted"])),
                        fields=["registry", "status", "vintage"],
                        name="report_rare_status",
                    ),
                ],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("withdrawn", False)),
                        fields=("unit", "begin_date"),
                        name="one_report_per_begin",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("end_date__gte", models.F("begin_date"))),
                        name="report_dates",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(
                            ("issued_revision__lte", models.F("revision")),
                            models.Q(("withdrawn", False), ("issued_revision", 0), _connector="OR"),
                        ),
                        name="report_issuance",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Activity",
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
                        db_constraint=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="core.registry",
                    ),
                ),
                (
                    "report",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="activity",
                        to="generation.report",
                    ),
                ),
                ("revision", models.PositiveIntegerField()),
                (
                    "action",
                    models.CharField(
                        choices=[
                            ("load", "Loaded"),
                            ("reload", "Reloaded"),
                            ("accept", "Accepted"),
                            ("dispute", "Disputed"),
                            ("withdraw", "Withdrawn"),
                            ("fuels", "Fuel percentages given"),
                        ],
                        max_length=10,
                    ),
                ),
                ("at", models.DateTimeField()),
                ("actor_name", models.TextField()),
                (
                    "organization",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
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
                ("reason", models.TextField(blank=True)),
                (
                    "upload",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="generation.upload",
                    ),
                ),
                ("line", models.PositiveIntegerField(null=True)),
                ("vintage", models.DateField(null=True)),
                ("end_date", models.DateField(null=True)),
                ("wh_before", models.BigIntegerField(null=True)),
                ("wh_after", models.BigIntegerField(null=True)),
                ("status_before", models.CharField(blank=True, max_length=20)),
                ("status_after", models.CharField(blank=True, max_length=20)),
            ],
            options={
                "indexes": [
                    models.Index(
                        condition=models.Q(("action__in", ["dispute", "withdraw", "fuels"])),
                        fields=["registry", "action", "id"],
                        name="activity_rare",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Comment",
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
                    "report",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="generation.report",
                    ),
                ),
                ("revision", models.PositiveIntegerField()),
                (
                    "organization",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                ("author_name", models.TextField()),
                ("at", models.DateTimeField()),
                ("text", models.TextField()),
                (
                    "attachment",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="core.storedfile",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="UploadRow",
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
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="core.registry",
                    ),
                ),
                (
                    "upload",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="rows",
                        to="generation.upload",
                    ),
                ),
                ("line", models.PositiveIntegerField()),
                (
                    "outcome",
                    models.CharField(
                        choices=[
                            ("posted", "Posted"),
                            ("pending", "Pending"),
                            ("unchanged", "Unchanged"),
                            ("cancelled", "Cancelled"),
                            ("rejected", "Rejected"),
                        ],
                        max_length=10,
                    ),
                ),
                (
                    "code",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("unknown_unit", "Unknown unit"),
                            ("ambiguous_unit", "Ambiguous unit ID"),
                            ("not_designated", "Not designated"),
                            ("unit_id_mismatch", "IDs do not match"),
                            ("not_primary_unit", "Not the primary unit"),
                            ("duplicate_row", "Duplicate row"),
                            ("bad_period", "Ends before it begins"),
                            ("vintage_mismatch", "Wrong vintage"),
                            ("period_too_long", "Period too long"),
                            ("future_period", "Period not over"),
                            ("before_commencement", "Before commencement"),
                            ("too_old", "Too old"),
                            ("already_issued", "Already issued"),
                            ("window_closed", "Window closed"),
                            ("already_accepted", "Already accepted"),
                            ("administrator_locked", "Settled by the administrator"),
                            ("overlap", "Overlap"),
                            ("gap", "Gap"),
                            ("infeasible", "Above the feasibility limit"),
                        ],
                        max_length=24,
                    ),
                ),
                ("message", models.TextField(blank=True)),
                ("given_generator_id", models.BigIntegerField(null=True)),
                ("given_unit_id", models.TextField()),
                ("vintage", models.DateField()),
                ("begin_date", models.DateField()),
                ("end_date", models.DateField()),
                ("wh", models.BigIntegerField()),
                (
                    "unit",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.unit",
                    ),
                ),
                (
                    "holder",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                (
                    "qre",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                ("qre_unit_id", models.CharField(blank=True, max_length=50)),
                ("limit_wh", models.BigIntegerField(null=True)),
                (
                    "report",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="generation.report",
                    ),
                ),
                ("revision", models.PositiveIntegerField(null=True)),
                ("status", models.CharField(blank=True, max_length=20)),
                ("old_wh", models.BigIntegerField(null=True)),
                ("old_status", models.CharField(blank=True, max_length=20)),
            ],
            options={
                "indexes": [
                    models.Index(fields=["upload", "outcome", "line"], name="upload_row_outcome"),
                    models.Index(
                        condition=models.Q(("outcome__in", ["rejected", "cancelled"])),
                        fields=["unit", "vintage"],
                        name="upload_row_failed",
                    ),
                ],
            },
        ),
    ]
