from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.db import models
from django.db.models import Q

from core.actors import Party
from core.models import TenantModel

_NO_TRADE = Q(is_holder=False, is_qre=False)


class User(AbstractBaseUser):
    """A person. One sign-in serves every registry and organization that they belong to."""

    email = models.EmailField(unique=True)  # always lower case
    name = models.CharField(max_length=200, blank=True)
    is_active = models.BooleanField(default=True)
    # Replaced whenever the person's second factor changes; see `accounts.sessions`.
    two_factor_stamp = models.CharField(max_length=48, blank=True, default="", db_default="")

    objects = BaseUserManager()

    USERNAME_FIELD = "email"
    EMAIL_FIELD = "email"

    def _get_session_auth_hash(self, secret: str | None = None) -> str:
        """Django ends a session whose hash differs. Its own covers only the password."""
        return super()._get_session_auth_hash(secret) + self.two_factor_stamp  # type: ignore[misc]


class Organization(TenantModel):
    """An account holder, a QRE, or both; a regulator; or the registry's administration."""

    class Status(models.TextChoices):
        APPLIED = "applied", "Applied"
        MORE_ASKED = "more_asked", "More information asked"
        REFUSED = "refused", "Refused"
        ACTIVE = "active", "Active"
        SUSPENDED = "suspended", "Suspended"
        CLOSED = "closed", "Closed"

    class Classification(models.TextChoices):
        BALANCING_AUTHORITY = "balancing_authority", "Balancing authority"
        LOAD_SERVING_ENTITY = "load_serving_entity", "Load-serving entity"
        ELECTRIC_SERVICE_PROVIDER = "electric_service_provider", "Electric service provider"
        GENERATOR_AGGREGATOR = "generator_aggregator", "Generator aggregator"
        METER_READER = "meter_reader", "Meter reader"
        INDEPENDENT_THIRD_PARTY = "independent_third_party", "Independent third party"

    name = models.CharField(max_length=200)
    is_holder = models.BooleanField(default=False)
    is_qre = models.BooleanField(default=False)
    is_regulator = models.BooleanField(default=False, db_default=False)
    is_administration = models.BooleanField(default=False)
    status = models.CharField(max_length=12, choices=Status, default=Status.ACTIVE)
    classification = models.CharField(max_length=32, choices=Classification, blank=True)
    address = models.TextField(blank=True)
    phone = models.CharField(max_length=40, blank=True)
    description = models.TextField(blank=True)
    # What a QRE attested to, in the words that it was shown.
    attestations = models.JSONField(default=list)
    attested_at = models.DateTimeField(null=True)
    created_at = models.DateTimeField()
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["registry", "name"], name="organization_name"),
            models.UniqueConstraint(
                fields=["registry"], condition=Q(is_administration=True), name="one_administration"
            ),
            models.CheckConstraint(
                condition=Q(_NO_TRADE, is_administration=True, is_regulator=False)
                | Q(_NO_TRADE, is_administration=False, is_regulator=True)
                | Q(~_NO_TRADE, is_administration=False, is_regulator=False),
                name="organization_parties",
            ),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def is_active(self) -> bool:
        return self.status == self.Status.ACTIVE

    @property
    def parties(self) -> frozenset[Party]:
        flags = {
            Party.HOLDER: self.is_holder,
            Party.QRE: self.is_qre,
            Party.ADMINISTRATOR: self.is_administration,
            Party.REGULATOR: self.is_regulator,
        }
        return frozenset(party for party, flag in flags.items() if flag)


class Role(models.TextChoices):
    OWNER = "owner"  # also manages members and keys
    MEMBER = "member"
    VIEWER = "viewer"


class Membership(TenantModel):
    organization = models.ForeignKey(
        Organization, on_delete=models.PROTECT, related_name="memberships"
    )
    user = models.ForeignKey(User, on_delete=models.PROTECT, related_name="+")
    role = models.CharField(max_length=8, choices=Role)
    # The level of each limited topic; see `core.rights`.
    limits = models.JSONField(default=dict, db_default={})
    # The mail topics that this person has switched off.
    muted_topics = models.JSONField(default=list)
    created_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["organization", "user"], name="one_membership"),
            # So that somebody can always lift a limit, and nobody hands out more than they have.
            models.CheckConstraint(
                condition=~Q(role=Role.OWNER) | Q(limits={}), name="owner_unlimited"
            ),
        ]

    def __str__(self) -> str:
        return self.user.email
