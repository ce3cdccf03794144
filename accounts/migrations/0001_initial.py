import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("core", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Organization",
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
                ("is_holder", models.BooleanField(default=False)),
                ("is_qre", models.BooleanField(default=False)),
                ("is_administration", models.BooleanField(default=False)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("applied", "Applied"),
                            ("more_asked", "More information asked"),
                            ("refused", "Refused"),
                            ("active", "Active"),
                            ("suspended", "Suspended"),
                            ("closed", "Closed"),
                        ],
                        default="active",
                        max_length=12,
                    ),
                ),
                (
                    "classification",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("balancing_authority", "Balancing authority"),
                            ("load_serving_entity", "Load-serving entity"),
                            ("electric_service_provider", "Electric service provider"),
                            ("generator_aggregator", "Generator aggregator"),
                            ("meter_reader", "Meter reader"),
                            ("independent_third_party", "Independent third party"),
                        ],
                        max_length=32,
                    ),
                ),
                ("address", models.TextField(blank=True)),
                ("phone", models.CharField(blank=True, max_length=40)),
                ("description", models.TextField(blank=True)),
                ("attestations", models.JSONField(default=list)),
                ("attested_at", models.DateTimeField(null=True)),
                ("created_at", models.DateTimeField()),
                ("updated_at", models.DateTimeField(auto_now=True)),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("registry", "name"), name="organization_name"),
                    models.UniqueConstraint(
                        condition=models.Q(("is_administration", True)),
                        fields=("registry",),
                        name="one_administration",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(
                                ("is_administration", True), ("is_holder", False), ("is_qre", False)
                            ),
                            models.Q(
                                models.Q(("is_holder", True), ("is_qre", True), _connector="OR"),
                                ("is_administration", False),
                            ),
                            _connector="OR",
                        ),
                        name="organization_parties",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Program",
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
                ("code", models.CharField(max_length=20)),
                ("name", models.CharField(max_length=200)),
                ("is_active", models.BooleanField(default=True)),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("registry", "code"), name="program_code")
                ],
            },
        ),
        migrations.CreateModel(
            name="UnconfirmedApplication",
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
                ("email", models.EmailField(max_length=254)),
                ("answers", models.JSONField()),
                ("digest", models.CharField(max_length=64, unique=True)),
                ("expires_at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="User",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("password", models.CharField(max_length=128, verbose_name="password")),
                (
                    "last_login",
                    models.DateTimeField(blank=True, null=True, verbose_name="last login"),
                ),
                ("email", models.EmailField(max_length=254, unique=True)),
                ("name", models.CharField(blank=True, max_length=200)),
                ("is_active", models.BooleanField(default=True)),
            ],
        ),
        migrations.CreateModel(
            name="ApiKey",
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
                ("prefix", models.CharField(max_length=12)),
                ("digest", models.CharField(max_length=64, unique=True)),
                ("can_write", models.BooleanField()),
                ("expires_on", models.DateField(null=True)),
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
        ),
        migrations.CreateModel(
            name="AssuranceReport",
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
                    "qre",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("meter_calibration", "Meter calibration"),
                            ("tool_calibration", "Calibration tools against national standards"),
                            ("parallel_meters", "Parallel meters"),
                            ("data_validation", "Internal meter data validation"),
                            ("system_integrity", "Meter data system integrity validation"),
                            ("internal_audit", "Internal audit"),
                            ("consultant", "Third-party review of energy procurement"),
                            ("annual_audit", "Balancing authority's annual audit"),
                            ("other", "Other audit or verification"),
                        ],
                        max_length=20,
                    ),
                ),
                ("requested_at", models.DateTimeField(null=True)),
                ("due_on", models.DateField(null=True)),
                ("request_note", models.TextField(blank=True)),
                ("dated", models.DateField(null=True)),
                (
                    "document",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="core.storedfile",
                    ),
                ),
                ("note", models.TextField(blank=True)),
                ("filed_at", models.DateTimeField(null=True)),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(
                                ("dated__isnull", False),
                                ("document__isnull", False),
                                ("filed_at__isnull", False),
                            ),
                            models.Q(
                                ("document", None),
                                ("due_on__isnull", False),
                                ("requested_at__isnull", False),
                            ),
                            _connector="OR",
                        ),
                        name="assurance_filed_or_requested",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="CapacityRequest",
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
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                (
                    "classification",
                    models.CharField(
                        choices=[
                            ("balancing_authority", "Balancing authority"),
                            ("load_serving_entity", "Load-serving entity"),
                            ("electric_service_provider", "Electric service provider"),
                            ("generator_aggregator", "Generator aggregator"),
                            ("meter_reader", "Meter reader"),
                            ("independent_third_party", "Independent third party"),
                        ],
                        max_length=32,
                    ),
                ),
                ("attestations", models.JSONField()),
                ("created_at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="FirstAnswer",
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
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                ("key", models.CharField(max_length=255)),
                ("path", models.TextField()),
                ("body_digest", models.CharField(max_length=64)),
                ("status", models.PositiveSmallIntegerField()),
                ("headers", models.JSONField()),
                ("compressed_content", models.BinaryField()),
                ("created_at", models.DateTimeField()),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("organization", "key"), name="one_first_answer")
                ],
            },
        ),
        migrations.CreateModel(
            name="Invitation",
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
                ("email", models.EmailField(max_length=254)),
                (
                    "role",
                    models.CharField(
                        choices=[("owner", "Owner"), ("member", "Member"), ("viewer", "Viewer")],
                        max_length=8,
                    ),
                ),
                ("digest", models.CharField(max_length=64, unique=True)),
                (
                    "invited_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                ("expires_at", models.DateTimeField()),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("organization", "email"), name="one_invitation")
                ],
            },
        ),
        migrations.CreateModel(
            name="Membership",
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
                        related_name="memberships",
                        to="accounts.organization",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "role",
                    models.CharField(
                        choices=[("owner", "Owner"), ("member", "Member"), ("viewer", "Viewer")],
                        max_length=8,
                    ),
                ),
                ("muted_topics", models.JSONField(default=list)),
                ("created_at", models.DateTimeField()),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("organization", "user"), name="one_membership")
                ],
            },
        ),
        migrations.CreateModel(
            name="StatusChange",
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
                        related_name="status_changes",
                        to="accounts.organization",
                    ),
                ),
                ("label", models.CharField(max_length=40)),
                ("message", models.TextField(blank=True)),
                ("actor_name", models.TextField()),
                ("at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Unit",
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
                ("state", models.CharField(max_length=2)),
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
                ("other_fuels", models.JSONField(blank=True, default=list)),
                ("fuel_source", models.CharField(blank=True, max_length=100)),
                ("technology", models.CharField(max_length=100)),
                ("nameplate_mw", models.DecimalField(decimal_places=6, max_digits=12)),
                (
                    "capacity_factor",
                    models.DecimalField(blank=True, decimal_places=8, max_digits=9, null=True),
                ),
                (
                    "max_annual_mwh",
                    models.DecimalField(blank=True, decimal_places=6, max_digits=15, null=True),
                ),
                (
                    "unit_class",
                    models.CharField(
                        choices=[
                            ("A", "A"),
                            ("B", "B"),
                            ("C", "C"),
                            ("D", "D"),
                            ("E", "E"),
                            ("F", "F"),
                            ("G", "G"),
                            ("H", "H"),
                            ("I", "I"),
                            ("J", "J"),
                        ],
                        max_length=1,
                    ),
                ),
                ("repowered_on", models.DateField(blank=True, null=True)),
                ("generator_id", models.BigIntegerField()),
                (
                    "holder",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="units",
                        to="accounts.organization",
                    ),
                ),
                ("name", models.CharField(max_length=200)),
                ("facility", models.CharField(max_length=200)),
                ("is_active", models.BooleanField(default=True)),
                ("commenced", models.DateField()),
                ("time_zone", models.CharField(max_length=64)),
                (
                    "latitude",
                    models.DecimalField(blank=True, decimal_places=6, max_digits=8, null=True),
                ),
                (
                    "longitude",
                    models.DecimalField(blank=True, decimal_places=6, max_digits=9, null=True),
                ),
                ("meter_number", models.CharField(blank=True, max_length=50)),
                ("interval_minutes", models.PositiveSmallIntegerField(default=15)),
                (
                    "balancing_authority",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                ("inactive_reason", models.TextField(blank=True, db_default="", default="")),
                (
                    "deactivated_by_administrator",
                    models.BooleanField(db_default=False, default=False),
                ),
                ("created_at", models.DateTimeField()),
                ("updated_at", models.DateTimeField(auto_now=True)),
            ],
            options={
                "indexes": [models.Index(fields=["registry", "name"], name="unit_name")],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("nameplate_mw__gt", 0)), name="unit_nameplate"
                    ),
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(
                                ("capacity_factor__isnull", False), ("max_annual_mwh__isnull", True)
                            ),
                            models.Q(
                                ("capacity_factor__isnull", True), ("max_annual_mwh__isnull", False)
                            ),
                            _connector="OR",
                        ),
                        name="unit_factor_or_maximum",
                    ),
                    models.UniqueConstraint(
                        fields=("registry", "generator_id"), name="unit_generator_id"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Designation",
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
                        related_name="designations",
                        to="accounts.unit",
                    ),
                ),
                (
                    "qre",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                ("qre_unit_id", models.CharField(blank=True, max_length=50)),
                ("start", models.DateField(null=True)),
                ("end", models.DateField(null=True)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("requested", "Requested"),
                            ("accepted", "Accepted"),
                            ("declined", "Declined"),
                            ("cancelled", "Cancelled"),
                        ],
                        max_length=10,
                    ),
                ),
                (
                    "asked_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                ("decline_reason", models.TextField(blank=True, db_default="", default="")),
                ("created_at", models.DateTimeField()),
                ("updated_at", models.DateTimeField(auto_now=True)),
            ],
            options={
                "indexes": [
                    models.Index(fields=["registry", "qre_unit_id"], name="designation_unit_id")
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("end__gte", models.F("start"))),
                        name="designation_dates",
                    ),
                    models.UniqueConstraint(
                        condition=models.Q(("end", None), ("status", "accepted")),
                        fields=("unit",),
                        name="one_open_qre",
                    ),
                    models.UniqueConstraint(
                        condition=models.Q(("status", "requested")),
                        fields=("unit",),
                        name="one_requested_qre",
                    ),
                    models.UniqueConstraint(
                        condition=models.Q(("end", None), ("status", "accepted")),
                        fields=("qre", "qre_unit_id"),
                        name="unit_id_unique_in_qre",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Eligibility",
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
                        related_name="eligibilities",
                        to="accounts.unit",
                    ),
                ),
                (
                    "program",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.program",
                    ),
                ),
                ("start", models.DateField()),
                ("end", models.DateField(blank=True, null=True)),
                ("confirmed_at", models.DateTimeField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name="FormerHolder",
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
                        related_name="former_holders",
                        to="accounts.unit",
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
                ("last_vintage", models.DateField()),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        fields=("unit", "last_vintage"), name="one_former_holder"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="FormerSpecification",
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
                ("state", models.CharField(max_length=2)),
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
                ("other_fuels", models.JSONField(blank=True, default=list)),
                ("fuel_source", models.CharField(blank=True, max_length=100)),
                ("technology", models.CharField(max_length=100)),
                ("nameplate_mw", models.DecimalField(decimal_places=6, max_digits=12)),
                (
                    "capacity_factor",
                    models.DecimalField(blank=True, decimal_places=8, max_digits=9, null=True),
                ),
                (
                    "max_annual_mwh",
                    models.DecimalField(blank=True, decimal_places=6, max_digits=15, null=True),
                ),
                (
                    "unit_class",
                    models.CharField(
                        choices=[
                            ("A", "A"),
                            ("B", "B"),
                            ("C", "C"),
                            ("D", "D"),
                            ("E", "E"),
                            ("F", "F"),
                            ("G", "G"),
                            ("H", "H"),
                            ("I", "I"),
                            ("J", "J"),
                        ],
                        max_length=1,
                    ),
                ),
                ("repowered_on", models.DateField(blank=True, null=True)),
                (
                    "unit",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="former_specifications",
                        to="accounts.unit",
                    ),
                ),
                ("until", models.DateField()),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("nameplate_mw__gt", 0)),
                        name="formerspecification_nameplate",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(
                                ("capacity_factor__isnull", False), ("max_annual_mwh__isnull", True)
                            ),
                            models.Q(
                                ("capacity_factor__isnull", True), ("max_annual_mwh__isnull", False)
                            ),
                            _connector="OR",
                        ),
                        name="formerspecification_factor_or_maximum",
                    ),
                    models.UniqueConstraint(
                        fields=("unit", "until"), name="one_former_specification"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="HolderChange",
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
                    "status",
                    models.CharField(
                        choices=[
                            ("requested", "Awaiting an answer"),
                            ("accepted", "Accepted"),
                            ("declined", "Declined"),
                            ("cancelled", "Cancelled"),
                        ],
                        default="requested",
                        max_length=10,
                    ),
                ),
                ("note", models.TextField(blank=True)),
                ("answer", models.TextField(blank=True)),
                ("created_at", models.DateTimeField()),
                (
                    "receiver",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.organization",
                    ),
                ),
                ("first_vintage", models.DateField()),
                ("label", models.TextField()),
                (
                    "units",
                    models.ManyToManyField(related_name="holder_changes", to="accounts.unit"),
                ),
            ],
        ),
        migrations.CreateModel(
            name="MeterMembership",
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
                        related_name="meter_members",
                        to="accounts.unit",
                    ),
                ),
                (
                    "unit",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="meter_memberships",
                        to="accounts.unit",
                    ),
                ),
                ("start", models.DateField(null=True)),
                ("end", models.DateField(null=True)),
                ("override_reason", models.TextField(blank=True)),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("unit", models.F("primary")), _negated=True),
                        name="not_on_own_meter",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(("end__gte", models.F("start"))), name="membership_dates"
                    ),
                    models.UniqueConstraint(
                        condition=models.Q(("end", None)), fields=("unit",), name="one_open_meter"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="MeterRequest",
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
                    "status",
                    models.CharField(
                        choices=[
                            ("requested", "Awaiting an answer"),
                            ("accepted", "Accepted"),
                            ("declined", "Declined"),
                            ("cancelled", "Cancelled"),
                        ],
                        default="requested",
                        max_length=10,
                    ),
                ),
                ("note", models.TextField(blank=True)),
                ("answer", models.TextField(blank=True)),
                ("created_at", models.DateTimeField()),
                (
                    "primary",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.unit",
                    ),
                ),
                ("start", models.DateField()),
                ("percentages", models.JSONField(default=dict)),
                (
                    "units",
                    models.ManyToManyField(related_name="meter_requests", to="accounts.unit"),
                ),
            ],
        ),
        migrations.CreateModel(
            name="MeterShares",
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
                        related_name="meter_shares",
                        to="accounts.unit",
                    ),
                ),
                ("first_vintage", models.DateField(null=True)),
                ("percentages", models.JSONField(default=dict)),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        fields=("primary", "first_vintage"), name="one_set_of_shares"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="UnitApplication",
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
                    "kind",
                    models.CharField(
                        choices=[("registration", "Registration"), ("amendment", "Amendment")],
                        max_length=12,
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("draft", "Draft"),
                            ("submitted", "Awaiting approval"),
                            ("approved", "Approved"),
                            ("refused", "Refused"),
                        ],
                        max_length=10,
                    ),
                ),
                (
                    "unit",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="applications",
                        to="accounts.unit",
                    ),
                ),
                ("stored_answers", models.JSONField()),
                ("name", models.CharField(max_length=200)),
                ("facility", models.CharField(blank=True, max_length=200)),
                (
                    "fuel",
                    models.CharField(
                        blank=True,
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
                ("nameplate_mw", models.DecimalField(decimal_places=6, max_digits=12, null=True)),
                ("unit_class", models.CharField(blank=True, max_length=1)),
                ("effective", models.DateField(null=True)),
                ("refusal_reason", models.TextField(blank=True)),
                ("updated_at", models.DateTimeField()),
            ],
            options={
                "indexes": [
                    models.Index(fields=["registry", "status", "updated_at"], name="unit_queue")
                ],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("status", "approved"), _negated=True),
                        fields=("unit",),
                        name="one_open_amendment",
                    )
                ],
            },
        ),
    ]
