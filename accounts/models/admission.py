"""How organizations and people come in: applications, decisions on them, and invitations."""

from django.db import models

from accounts.models.organizations import Organization, Role, User
from core.models import AppendOnlyModel, TenantModel


class UnconfirmedApplication(TenantModel):
    """An application awaiting email confirmation. It creates no user and reserves no name."""

    email = models.EmailField()
    answers = models.JSONField()
    digest = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField()


class RoleRequest(TenantModel):
    """A holder's or QRE's request to be both. Deleted once decided; see `StatusChange`."""

    organization = models.OneToOneField(Organization, on_delete=models.PROTECT, related_name="+")
    classification = models.CharField(max_length=32, choices=Organization.Classification)
    attestations = models.JSONField()
    created_at = models.DateTimeField()

    class Meta:
        db_table = "accounts_capacityrequest"


class StatusChange(AppendOnlyModel):
    """One entry in an organization's history, such as an approval, with any message sent."""

    organization = models.ForeignKey(
        Organization, on_delete=models.PROTECT, related_name="status_changes"
    )
    label = models.CharField(max_length=40)
    message = models.TextField(blank=True)
    actor_name = models.TextField()
    at = models.DateTimeField()


class Invitation(TenantModel):
    """Deleted once it is accepted or withdrawn; the audit log keeps the history."""

    organization = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    email = models.EmailField()
    role = models.CharField(max_length=8, choices=Role)
    limits = models.JSONField(default=dict, db_default={})
    digest = models.CharField(max_length=64, unique=True)
    invited_by = models.ForeignKey(User, null=True, on_delete=models.PROTECT, related_name="+")
    expires_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["organization", "email"], name="one_invitation")
        ]

    def __str__(self) -> str:
        return self.email
