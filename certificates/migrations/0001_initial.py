import uuid

import django.db.models.deletion
from django.db import migrations, models

import certificates.models.retirements


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("intervals", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Carry",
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
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.unit",
                    ),
                ),
                (
                    "fuel",
                    models.CharField(
                        choices=[
                            ("solar", "Solar"),
                            ("wind", "Wind"),
                            ("hydro", "Hydro"),
                            ("geothermal", "Geothermal"),
                            ("biomass", "Biomass"),
                            ("biogas", "Biogas"),
                            ("landfill_gas", "Landfill gas"),
                            ("ocean", "Ocean"),
                            ("storage", "Storage"),
                            ("natural_gas", "Natural gas"),
                            ("coal", "Coal"),
                            ("oil", "Oil"),
                            ("other_nonrenewable", "Other, not renewable"),
                        ],
                        max_length=20,
                    ),
                ),
                ("wh", models.BigIntegerField()),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("unit", "fuel"), name="one_carry"),
                    models.CheckConstraint(
                        condition=models.Q(("wh__lt", 1000000)), name="carry_below_one_mwh"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="ForwardTransfer",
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
                    "sender",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                (
                    "receiver",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                ("note", models.TextField(blank=True)),
                ("created_at", models.DateTimeField()),
                ("decided_at", models.DateTimeField(null=True)),
                ("updated_at", models.DateTimeField(auto_now=True)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("pending", "Pending"),
                            ("active", "Active"),
                            ("rejected", "Rejected"),
                            ("ended", "Ended"),
                        ],
                        default="pending",
                        max_length=10,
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
                ("first_vintage", models.DateField()),
                ("last_vintage", models.DateField(null=True)),
                ("quantity", models.BigIntegerField(null=True)),
                ("percentage", models.DecimalField(decimal_places=4, max_digits=7, null=True)),
                ("priority", models.PositiveSmallIntegerField(default=1)),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("sender", models.F("receiver")), _negated=True),
                        name="forwardtransfer_two_parties",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(
                                ("percentage", None),
                                ("quantity__gte", 1),
                                ("quantity__isnull", False),
                            ),
                            models.Q(
                                ("percentage__gt", 0),
                                ("percentage__isnull", False),
                                ("percentage__lte", 100),
                                ("quantity", None),
                            ),
                            _connector="OR",
                        ),
                        name="forward_amount",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(
                            ("last_vintage", None),
                            ("last_vintage__gte", models.F("first_vintage")),
                            _connector="OR",
                        ),
                        name="forward_vintages",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="IssuanceRun",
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
                ("at", models.DateTimeField()),
                ("day", models.DateField()),
                ("cycle", models.DateField(null=True)),
                ("actor_name", models.TextField()),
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
                ("reports", models.PositiveIntegerField()),
                ("first_batch", models.BigIntegerField(null=True)),
                ("batches", models.PositiveIntegerField()),
                ("certificates", models.BigIntegerField()),
                ("by_vintage", models.JSONField()),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("registry", "number"), name="run_number"),
                    models.UniqueConstraint(fields=("registry", "cycle"), name="one_run_per_cycle"),
                ],
            },
        ),
        migrations.CreateModel(
            name="Retirement",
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
                    "holder",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                (
                    "reason",
                    models.CharField(
                        choices=[("compliance", "Compliance"), ("voluntary", "Voluntary")],
                        max_length=10,
                    ),
                ),
                (
                    "program",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.program",
                    ),
                ),
                ("year", models.PositiveSmallIntegerField()),
                ("beneficiary", models.CharField(max_length=200)),
                ("beneficiary_public", models.BooleanField(default=False)),
                ("note", models.TextField(blank=True)),
                ("quantity", models.BigIntegerField()),
                (
                    "token",
                    models.CharField(
                        default=certificates.models.retirements.new_token,
                        max_length=32,
                        unique=True,
                    ),
                ),
                ("created_at", models.DateTimeField()),
                ("updated_at", models.DateTimeField(auto_now=True)),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("quantity__gte", 1)), name="retirement_not_empty"
                    ),
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(("program__isnull", False), ("reason", "compliance")),
                            models.Q(("program", None), ("reason", "voluntary")),
                            _connector="OR",
                        ),
                        name="retirement_program",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="ShareTotal",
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
                    "primary",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.unit",
                    ),
                ),
                ("units", models.JSONField()),
                ("weights", models.JSONField()),
                ("wh", models.BigIntegerField()),
            ],
        ),
        migrations.CreateModel(
            name="SigningKey",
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
                ("private_key", models.CharField(max_length=64)),
                ("public_key", models.CharField(max_length=64)),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("registry",), name="one_signing_key")
                ],
            },
        ),
        migrations.CreateModel(
            name="SubAccount",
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
                    "holder",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                ("name", models.CharField(max_length=100)),
                ("is_default", models.BooleanField(default=False)),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("holder", "name"), name="sub_account_name"),
                    models.UniqueConstraint(
                        condition=models.Q(("is_default", True)),
                        fields=("holder",),
                        name="one_default_sub_account",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Transfer",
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
                    "sender",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                (
                    "receiver",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                ("note", models.TextField(blank=True)),
                ("created_at", models.DateTimeField()),
                ("decided_at", models.DateTimeField(null=True)),
                ("updated_at", models.DateTimeField(auto_now=True)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("pending", "Pending"),
                            ("accepted", "Accepted"),
                            ("rejected", "Rejected"),
                            ("withdrawn", "Withdrawn"),
                            ("lapsed", "Lapsed"),
                        ],
                        default="pending",
                        max_length=10,
                    ),
                ),
                ("quantity", models.BigIntegerField()),
                ("lapses_at", models.DateTimeField()),
                ("answer", models.TextField(blank=True)),
            ],
            options={
                "indexes": [
                    models.Index(
                        condition=models.Q(("status", "pending")),
                        fields=["lapses_at"],
                        name="transfer_open",
                    )
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("sender", models.F("receiver")), _negated=True),
                        name="transfer_two_parties",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("quantity__gte", 1)), name="transfer_not_empty"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="TrustedSigner",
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
                ("short_name", models.CharField(max_length=16)),
                ("public_key", models.CharField(max_length=64)),
                ("created_at", models.DateTimeField()),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        fields=("registry", "public_key"), name="trusted_signer_key"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Verification",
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
                ("at", models.DateTimeField()),
                ("seals", models.BigIntegerField()),
                ("newest_digest", models.CharField(blank=True, max_length=64)),
                ("difference_count", models.BigIntegerField()),
                ("differences", models.JSONField(default=list)),
            ],
        ),
        migrations.CreateModel(
            name="Balance",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("active", "Active"),
                            ("in_transfer", "In transfer"),
                            ("retired", "Retired"),
                            ("reserved", "Reserved"),
                            ("exported", "Exported"),
                            ("voided", "Voided"),
                        ],
                        max_length=12,
                    ),
                ),
                ("vintage", models.DateField()),
                (
                    "fuel",
                    models.CharField(
                        choices=[
                            ("solar", "Solar"),
                            ("wind", "Wind"),
                            ("hydro", "Hydro"),
                            ("geothermal", "Geothermal"),
                            ("biomass", "Biomass"),
                            ("biogas", "Biogas"),
                            ("landfill_gas", "Landfill gas"),
                            ("ocean", "Ocean"),
                            ("storage", "Storage"),
                            ("natural_gas", "Natural gas"),
                            ("coal", "Coal"),
                            ("oil", "Oil"),
                            ("other_nonrenewable", "Other, not renewable"),
                        ],
                        max_length=20,
                    ),
                ),
                ("unit_state", models.CharField(max_length=2)),
                ("programs", models.TextField(blank=True)),
                ("imported", models.BooleanField()),
                ("quantity", models.BigIntegerField()),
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
                    "account",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="certificates.subaccount",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        fields=(
                            "holder",
                            "state",
                            "vintage",
                            "account",
                            "fuel",
                            "unit_state",
                            "programs",
                            "imported",
                        ),
                        name="balance_key",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="RunDeposit",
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
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="certificates.issuancerun",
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
                ("batches", models.PositiveIntegerField()),
                ("certificates", models.BigIntegerField()),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("holder", "run"), name="one_run_deposit")
                ],
            },
        ),
        migrations.CreateModel(
            name="Seal",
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
                ("number", models.BigIntegerField()),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("issue", "Issued"),
                            ("forward", "Forward transfer"),
                            ("move", "Moved between sub-accounts"),
                            ("offer", "Transfer offered"),
                            ("accept", "Transfer accepted"),
                            ("reject", "Transfer rejected"),
                            ("withdraw", "Transfer withdrawn"),
                            ("lapse", "Transfer lapsed"),
                            ("retire", "Retired"),
                            ("reserve", "Reserved"),
                            ("hold", "Export requested"),
                            ("release", "Export called off"),
                            ("export", "Exported"),
                            ("import", "Imported"),
                            ("void", "Voided"),
                        ],
                        max_length=10,
                    ),
                ),
                ("at", models.DateTimeField()),
                ("actor_name", models.TextField()),
                (
                    "organization",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                (
                    "transfer",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="seals",
                        to="certificates.transfer",
                    ),
                ),
                (
                    "retirement",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="seal",
                        to="certificates.retirement",
                    ),
                ),
                ("note", models.TextField(blank=True)),
                ("quantity", models.BigIntegerField()),
                ("previous", models.CharField(max_length=64)),
                ("digest", models.CharField(max_length=64)),
            ],
            options={
                "indexes": [models.Index(fields=["registry", "kind", "number"], name="seal_kind")],
                "constraints": [
                    models.UniqueConstraint(fields=("registry", "number"), name="seal_number")
                ],
            },
        ),
        migrations.CreateModel(
            name="Batch",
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
                ("number", models.BigIntegerField()),
                (
                    "seal",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="certificates.seal",
                    ),
                ),
                ("issuer", models.CharField(max_length=16)),
                ("serial_number", models.BigIntegerField()),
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
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                ("generator_id", models.BigIntegerField()),
                ("unit_name", models.CharField(max_length=200)),
                ("facility", models.CharField(max_length=200)),
                ("unit_state", models.CharField(max_length=2)),
                (
                    "fuel",
                    models.CharField(
                        choices=[
                            ("solar", "Solar"),
                            ("wind", "Wind"),
                            ("hydro", "Hydro"),
                            ("geothermal", "Geothermal"),
                            ("biomass", "Biomass"),
                            ("biogas", "Biogas"),
                            ("landfill_gas", "Landfill gas"),
                            ("ocean", "Ocean"),
                            ("storage", "Storage"),
                            ("natural_gas", "Natural gas"),
                            ("coal", "Coal"),
                            ("oil", "Oil"),
                            ("other_nonrenewable", "Other, not renewable"),
                        ],
                        max_length=20,
                    ),
                ),
                ("fuel_source", models.CharField(blank=True, max_length=100)),
                ("technology", models.CharField(max_length=100)),
                ("nameplate_mw", models.DecimalField(decimal_places=6, max_digits=12)),
                ("commenced", models.DateField()),
                ("programs", models.TextField(blank=True)),
                ("vintage", models.DateField()),
                ("quantity", models.BigIntegerField()),
            ],
            options={
                "indexes": [models.Index(fields=["unit", "vintage"], name="batch_unit")],
                "constraints": [
                    models.UniqueConstraint(fields=("registry", "number"), name="batch_number"),
                    models.UniqueConstraint(
                        condition=models.Q(("unit", None)),
                        fields=("registry", "issuer", "serial_number"),
                        name="imported_batch_serial",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("quantity__gte", 1)), name="batch_not_empty"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Export",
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
                ("reference", models.UUIDField(default=uuid.uuid4)),
                (
                    "holder",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("pending", "Awaiting approval"),
                            ("completed", "Completed"),
                            ("refused", "Refused"),
                            ("withdrawn", "Withdrawn"),
                            ("lapsed", "Lapsed"),
                        ],
                        default="pending",
                        max_length=10,
                    ),
                ),
                ("quantity", models.BigIntegerField()),
                ("document", models.TextField()),
                ("answer", models.TextField(blank=True)),
                ("created_at", models.DateTimeField()),
                ("decided_at", models.DateTimeField(null=True)),
                ("to_registry", models.CharField(max_length=16)),
                ("to_account", models.CharField(max_length=200)),
                (
                    "seal",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="certificates.seal",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="CarryOffset",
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
                    "batch",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="certificates.batch",
                    ),
                ),
                ("quantity", models.PositiveBigIntegerField()),
                ("at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Credit",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "report",
                        "revision",
                        "part",
                        blank=True,
                        editable=False,
                        primary_key=True,
                        serialize=False,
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
                    "report",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="credits",
                        to="generation.report",
                    ),
                ),
                ("revision", models.PositiveIntegerField()),
                ("part", models.PositiveIntegerField()),
                (
                    "run",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="certificates.issuancerun",
                    ),
                ),
                (
                    "unit",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.unit",
                    ),
                ),
                (
                    "fuel",
                    models.CharField(
                        choices=[
                            ("solar", "Solar"),
                            ("wind", "Wind"),
                            ("hydro", "Hydro"),
                            ("geothermal", "Geothermal"),
                            ("biomass", "Biomass"),
                            ("biogas", "Biogas"),
                            ("landfill_gas", "Landfill gas"),
                            ("ocean", "Ocean"),
                            ("storage", "Storage"),
                            ("natural_gas", "Natural gas"),
                            ("coal", "Coal"),
                            ("oil", "Oil"),
                            ("other_nonrenewable", "Other, not renewable"),
                        ],
                        max_length=20,
                    ),
                ),
                ("vintage", models.DateField()),
                ("wh", models.BigIntegerField()),
                (
                    "share_total",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="certificates.sharetotal",
                    ),
                ),
                (
                    "batch",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="certificates.batch",
                    ),
                ),
                ("carry_wh", models.BigIntegerField(null=True)),
            ],
            options={
                "indexes": [models.Index(fields=["unit", "vintage"], name="credit_unit")],
            },
        ),
        migrations.CreateModel(
            name="Entry",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "batch",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="certificates.batch",
                    ),
                ),
                ("first", models.BigIntegerField()),
                ("last", models.BigIntegerField()),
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
                    "seal",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="entries",
                        to="certificates.seal",
                    ),
                ),
                (
                    "from_holder",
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
                    "from_account",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="certificates.subaccount",
                    ),
                ),
                (
                    "from_state",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("active", "Active"),
                            ("in_transfer", "In transfer"),
                            ("retired", "Retired"),
                            ("reserved", "Reserved"),
                            ("exported", "Exported"),
                            ("voided", "Voided"),
                        ],
                        max_length=12,
                    ),
                ),
                (
                    "to_holder",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                (
                    "to_account",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="certificates.subaccount",
                    ),
                ),
                (
                    "to_state",
                    models.CharField(
                        choices=[
                            ("active", "Active"),
                            ("in_transfer", "In transfer"),
                            ("retired", "Retired"),
                            ("reserved", "Reserved"),
                            ("exported", "Exported"),
                            ("voided", "Voided"),
                        ],
                        max_length=12,
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["batch"], name="entry_batch"),
                    models.Index(fields=["seal"], name="entry_seal"),
                    models.Index(fields=["to_holder", "seal"], name="entry_to"),
                    models.Index(
                        condition=models.Q(("from_holder__isnull", False)),
                        fields=["from_holder", "seal"],
                        name="entry_from",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("first__gte", 1), ("last__gte", models.F("first"))),
                        name="entry_range",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="ForwardDelivery",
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
                    "forward",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="deliveries",
                        to="certificates.forwardtransfer",
                    ),
                ),
                (
                    "batch",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="certificates.batch",
                    ),
                ),
                ("vintage", models.DateField()),
                ("quantity", models.BigIntegerField()),
            ],
        ),
        migrations.CreateModel(
            name="Holding",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "batch",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="certificates.batch",
                    ),
                ),
                ("first", models.BigIntegerField()),
                ("last", models.BigIntegerField()),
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
                    "account",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="certificates.subaccount",
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("active", "Active"),
                            ("in_transfer", "In transfer"),
                            ("retired", "Retired"),
                            ("reserved", "Reserved"),
                            ("exported", "Exported"),
                            ("voided", "Voided"),
                        ],
                        max_length=12,
                    ),
                ),
                ("vintage", models.DateField()),
                (
                    "transfer",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="certificates.transfer",
                    ),
                ),
                (
                    "retirement",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="certificates.retirement",
                    ),
                ),
                ("updated_at", models.DateTimeField()),
            ],
            options={
                "indexes": [
                    models.Index(
                        fields=["holder", "state", "vintage", "batch"], name="holding_portfolio"
                    ),
                    models.Index(
                        condition=models.Q(("state", "active"), _negated=True),
                        fields=["registry", "state", "batch"],
                        name="holding_not_active",
                    ),
                    models.Index(
                        condition=models.Q(("transfer__isnull", False)),
                        fields=["transfer"],
                        name="holding_offered",
                    ),
                    models.Index(
                        condition=models.Q(("retirement__isnull", False)),
                        fields=["retirement"],
                        name="holding_retired",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("first__gte", 1), ("last__gte", models.F("first"))),
                        name="holding_range",
                    ),
                    models.UniqueConstraint(fields=("batch", "first"), name="holding_start"),
                    models.CheckConstraint(
                        condition=models.Q(
                            (
                                "state__in",
                                [
                                    "active",
                                    "in_transfer",
                                    "retired",
                                    "reserved",
                                    "exported",
                                    "voided",
                                ],
                            )
                        ),
                        name="holding_state",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(
                            ("state", "in_transfer"), ("transfer", None), _connector="OR"
                        ),
                        name="holding_transfer",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(("retirement__isnull", False), ("state", "retired")),
                            models.Q(
                                models.Q(("state", "retired"), _negated=True), ("retirement", None)
                            ),
                            _connector="OR",
                        ),
                        name="holding_retirement",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Import",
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
                ("reference", models.UUIDField(default=uuid.uuid4)),
                (
                    "holder",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("pending", "Awaiting approval"),
                            ("completed", "Completed"),
                            ("refused", "Refused"),
                            ("withdrawn", "Withdrawn"),
                            ("lapsed", "Lapsed"),
                        ],
                        default="pending",
                        max_length=10,
                    ),
                ),
                ("quantity", models.BigIntegerField()),
                ("document", models.TextField()),
                ("answer", models.TextField(blank=True)),
                ("created_at", models.DateTimeField()),
                ("decided_at", models.DateTimeField(null=True)),
                ("from_registry", models.CharField(max_length=16)),
                ("from_account", models.CharField(max_length=200)),
                (
                    "counterpart",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="counterpart",
                        to="certificates.export",
                    ),
                ),
                (
                    "seal",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="certificates.seal",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("status__in", ["pending", "completed"])),
                        fields=("registry", "reference"),
                        name="import_works_once",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Supply",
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
                            ("active", "Active"),
                            ("in_transfer", "In transfer"),
                            ("retired", "Retired"),
                            ("reserved", "Reserved"),
                            ("exported", "Exported"),
                            ("voided", "Voided"),
                        ],
                        max_length=12,
                    ),
                ),
                ("vintage", models.DateField()),
                (
                    "fuel",
                    models.CharField(
                        choices=[
                            ("solar", "Solar"),
                            ("wind", "Wind"),
                            ("hydro", "Hydro"),
                            ("geothermal", "Geothermal"),
                            ("biomass", "Biomass"),
                            ("biogas", "Biogas"),
                            ("landfill_gas", "Landfill gas"),
                            ("ocean", "Ocean"),
                            ("storage", "Storage"),
                            ("natural_gas", "Natural gas"),
                            ("coal", "Coal"),
                            ("oil", "Oil"),
                            ("other_nonrenewable", "Other, not renewable"),
                        ],
                        max_length=20,
                    ),
                ),
                ("unit_state", models.CharField(max_length=2)),
                ("programs", models.TextField(blank=True)),
                ("imported", models.BooleanField()),
                ("quantity", models.BigIntegerField()),
                (
                    "first_batch",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="certificates.batch",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        fields=(
                            "registry",
                            "state",
                            "vintage",
                            "fuel",
                            "unit_state",
                            "programs",
                            "imported",
                        ),
                        name="supply_key",
                    )
                ],
            },
        ),
    ]
