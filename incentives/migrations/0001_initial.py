import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("certificates", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Delivery",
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
                ("sender_name", models.CharField(max_length=200)),
                (
                    "folder",
                    models.CharField(
                        choices=[("inbox", "inbox"), ("test", "test"), ("outbox", "outbox")],
                        max_length=8,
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
                ("received_at", models.DateTimeField()),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("accepted", "Accepted"),
                            ("partly", "Partly accepted"),
                            ("failed", "Failed"),
                        ],
                        default="queued",
                        max_length=8,
                    ),
                ),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("summary", models.TextField(blank=True)),
                ("result_page", models.CharField(blank=True, max_length=255)),
            ],
            options={
                "indexes": [
                    models.Index(fields=["organization", "-received_at"], name="delivery_newest"),
                    models.Index(
                        condition=models.Q(("state", "queued")),
                        fields=["organization", "id"],
                        name="delivery_queued",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="IncentiveProgram",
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
                ("name", models.CharField(max_length=200)),
                ("is_on", models.BooleanField(default=True)),
                ("run_day", models.PositiveSmallIntegerField(default=7)),
                ("scheduled_in", models.DateField(null=True)),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("registry",), name="one_incentive_program")
                ],
            },
        ),
        migrations.CreateModel(
            name="PaymentRun",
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
                ("number", models.PositiveIntegerField()),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("prepared", "Awaiting approval"),
                            ("approved", "Approved"),
                            ("paid", "Paid"),
                        ],
                        max_length=10,
                    ),
                ),
                ("through", models.DateField()),
                ("revision", models.PositiveIntegerField(default=0)),
                ("payable_cents", models.BigIntegerField(default=0)),
                ("payable_count", models.PositiveIntegerField(default=0)),
                ("withheld_count", models.PositiveIntegerField(default=0)),
                ("no_data_count", models.PositiveIntegerField(default=0)),
                ("prepared_at", models.DateTimeField()),
                ("approved_at", models.DateTimeField(null=True)),
                ("approved_by", models.TextField(blank=True)),
                ("paid_on", models.DateField(null=True)),
                ("payment_reference", models.CharField(blank=True, max_length=200)),
                ("updated_at", models.DateTimeField(auto_now=True)),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        fields=("registry", "number"), name="payment_run_number"
                    ),
                    models.UniqueConstraint(
                        condition=models.Q(("status", "prepared")),
                        fields=("registry",),
                        name="one_open_payment_run",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Project",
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
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.unit",
                    ),
                ),
                ("rate", models.DecimalField(decimal_places=6, max_digits=9)),
                ("first_month", models.DateField()),
                ("term_months", models.PositiveSmallIntegerField()),
                ("extra_months", models.PositiveSmallIntegerField(default=0)),
                ("expected_wh", models.JSONField()),
                ("tolerance_pct", models.DecimalField(decimal_places=2, max_digits=8)),
                ("created_at", models.DateTimeField()),
                ("updated_at", models.DateTimeField(auto_now=True)),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            ("rate__gt", 0), ("term_months__gt", 0), ("tolerance_pct__gte", 0)
                        ),
                        name="project_terms",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Provider",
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
                    "state",
                    models.CharField(
                        choices=[
                            ("new", "Not applied"),
                            ("applied", "Applied"),
                            ("returned", "Sent back"),
                            ("refused", "Refused"),
                            ("testing", "Test due"),
                            ("retesting", "Test failed"),
                            ("barred", "No new customers"),
                            ("qualified", "Qualified"),
                            ("suspended", "Suspended"),
                            ("revoked", "Revoked"),
                            ("audit_due", "Audit due"),
                            ("audit_passed", "Passed"),
                            ("excused", "Not the provider's error"),
                            ("strike", "Strike"),
                            ("repayment_due", "Strike, repayment due"),
                            ("overturned", "Overturned on appeal"),
                            ("cause_due", "Root cause due"),
                            ("cause_submitted", "Root cause reported"),
                            ("remedy_due", "Remedy due"),
                            ("resolved", "Resolved"),
                            ("appeal_pending", "Awaiting a decision"),
                            ("granted", "Granted"),
                            ("denied", "Denied"),
                            ("copy_due", "Copy due"),
                            ("replenishment_due", "To be made good"),
                            ("proof_submitted", "Proof sent"),
                            ("made_good", "Made good"),
                            ("dismissed", "Dismissed"),
                            ("data_due", "Data due"),
                            ("data_submitted", "Data sent"),
                            ("closed", "Closed"),
                        ],
                        default="new",
                        max_length=20,
                    ),
                ),
                ("since", models.DateTimeField()),
                ("due_on", models.DateField(null=True)),
                ("updated_at", models.DateTimeField(auto_now=True)),
                (
                    "organization",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                ("number", models.CharField(blank=True, max_length=80)),
                ("contacts", models.JSONField(default=dict)),
                ("signed_by", models.TextField(blank=True)),
                ("signed_at", models.DateTimeField(null=True)),
                ("bond_amount", models.DecimalField(decimal_places=2, max_digits=12, null=True)),
                ("bond_expires_on", models.DateField(null=True)),
                (
                    "bond_file",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="core.storedfile",
                    ),
                ),
                ("bond_flag", models.TextField(blank=True, default="")),
                ("test_seed", models.BigIntegerField(null=True)),
                ("test_month", models.DateField(null=True)),
                ("failed_tests", models.PositiveIntegerField(default=0)),
                ("qualified_until", models.DateTimeField(null=True)),
                ("initial_audits_left", models.PositiveSmallIntegerField(default=0)),
                ("strikes", models.PositiveSmallIntegerField(default=0)),
                ("next_audit_on", models.DateField(null=True)),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("number", ""), _negated=True),
                        fields=("registry", "number"),
                        name="provider_number",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="SftpKey",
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
                ("label", models.CharField(max_length=100)),
                ("algorithm", models.CharField(max_length=64)),
                ("fingerprint", models.CharField(db_index=True, max_length=64)),
                (
                    "created_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                ("created_at", models.DateTimeField()),
                ("last_used_at", models.DateTimeField(null=True)),
                ("revoked_at", models.DateTimeField(null=True)),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("revoked_at", None)),
                        fields=("organization", "fingerprint"),
                        name="one_working_sftp_key",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Case",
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
                    "state",
                    models.CharField(
                        choices=[
                            ("new", "Not applied"),
                            ("applied", "Applied"),
                            ("returned", "Sent back"),
                            ("refused", "Refused"),
                            ("testing", "Test due"),
                            ("retesting", "Test failed"),
                            ("barred", "No new customers"),
                            ("qualified", "Qualified"),
                            ("suspended", "Suspended"),
                            ("revoked", "Revoked"),
                            ("audit_due", "Audit due"),
                            ("audit_passed", "Passed"),
                            ("excused", "Not the provider's error"),
                            ("strike", "Strike"),
                            ("repayment_due", "Strike, repayment due"),
                            ("overturned", "Overturned on appeal"),
                            ("cause_due", "Root cause due"),
                            ("cause_submitted", "Root cause reported"),
                            ("remedy_due", "Remedy due"),
                            ("resolved", "Resolved"),
                            ("appeal_pending", "Awaiting a decision"),
                            ("granted", "Granted"),
                            ("denied", "Denied"),
                            ("copy_due", "Copy due"),
                            ("replenishment_due", "To be made good"),
                            ("proof_submitted", "Proof sent"),
                            ("made_good", "Made good"),
                            ("dismissed", "Dismissed"),
                            ("data_due", "Data due"),
                            ("data_submitted", "Data sent"),
                            ("closed", "Closed"),
                        ],
                        default="new",
                        max_length=20,
                    ),
                ),
                ("since", models.DateTimeField()),
                ("due_on", models.DateField(null=True)),
                ("updated_at", models.DateTimeField(auto_now=True)),
                (
                    "provider",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="cases",
                        to="incentives.provider",
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("audit", "Audit"),
                            ("notice", "Notice of non-performance"),
                            ("appeal", "Appeal"),
                            ("claim", "Claim against the bond"),
                            ("history", "Request for historical data"),
                        ],
                        max_length=10,
                    ),
                ),
                ("summary", models.TextField()),
                ("dated", models.DateField()),
                ("amount", models.DecimalField(decimal_places=2, max_digits=15, null=True)),
                (
                    "against",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="incentives.case",
                    ),
                ),
                (
                    "project",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="incentives.project",
                    ),
                ),
                (
                    "report",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="intervals.intervalreport",
                    ),
                ),
                ("is_initial", models.BooleanField(default=False)),
                ("audited_wh", models.BigIntegerField(null=True)),
            ],
            options={
                "indexes": [
                    models.Index(fields=["registry", "state"], name="incentive_case_state")
                ],
            },
        ),
        migrations.CreateModel(
            name="Extension",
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
                    "project",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="extensions",
                        to="incentives.project",
                    ),
                ),
                ("month", models.DateField()),
                ("reason", models.TextField()),
                ("at", models.DateTimeField()),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("project", "month"), name="one_extension")
                ],
            },
        ),
        migrations.CreateModel(
            name="FolderEntry",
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
                    "folder",
                    models.CharField(
                        choices=[("inbox", "inbox"), ("test", "test"), ("outbox", "outbox")],
                        max_length=8,
                    ),
                ),
                ("name", models.CharField(max_length=255)),
                ("size", models.BigIntegerField()),
                ("modified_at", models.DateTimeField()),
                (
                    "file",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="core.storedfile",
                    ),
                ),
                ("text", models.TextField(blank=True)),
                (
                    "delivery",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="incentives.delivery",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        fields=("organization", "folder", "name"), name="one_entry"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="PaymentLine",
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
                    "run",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="lines",
                        to="incentives.paymentrun",
                    ),
                ),
                (
                    "project",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="incentives.project",
                    ),
                ),
                ("month", models.DateField()),
                ("code", models.CharField(max_length=50)),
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
                    "report",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="intervals.intervalreport",
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("payable", "Payable"),
                            ("withheld", "Withheld"),
                            ("no_data", "No data"),
                        ],
                        max_length=10,
                    ),
                ),
                ("total_wh", models.BigIntegerField(null=True)),
                ("wh", models.BigIntegerField(null=True)),
                ("cents", models.BigIntegerField()),
                ("is_correction", models.BooleanField()),
                ("holds", models.TextField(blank=True)),
                ("release_reason", models.TextField(blank=True)),
            ],
            options={
                "indexes": [
                    models.Index(fields=["project", "month"], name="payment_line_project"),
                    models.Index(fields=["holder", "month"], name="payment_line_holder"),
                ],
                "constraints": [
                    models.UniqueConstraint(
                        fields=("run", "project", "month"), name="one_line_per_month"
                    ),
                    models.CheckConstraint(
                        condition=models.Q(
                            ("report__isnull", False), ("cents__lte", 0), _connector="OR"
                        ),
                        name="no_pay_without_data",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Release",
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
                    "project",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="incentives.project",
                    ),
                ),
                ("month", models.DateField()),
                ("total_wh", models.BigIntegerField()),
                ("holds", models.TextField()),
                ("reason", models.TextField()),
                ("at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="TransferTest",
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
                    "provider",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="tests",
                        to="incentives.provider",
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
                ("at", models.DateTimeField()),
                ("is_practice", models.BooleanField()),
                ("difference_count", models.PositiveIntegerField()),
                ("differences", models.JSONField()),
            ],
        ),
        migrations.CreateModel(
            name="Event",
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
                    "provider",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="events",
                        to="incentives.provider",
                    ),
                ),
                (
                    "case",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="events",
                        to="incentives.case",
                    ),
                ),
                ("step", models.CharField(max_length=20)),
                ("at", models.DateTimeField()),
                ("by", models.TextField()),
                ("note", models.TextField(blank=True)),
                (
                    "file",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="core.storedfile",
                    ),
                ),
            ],
        ),
    ]
