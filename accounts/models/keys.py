from datetime import date
from typing import Self

from django.db import models

from accounts.models.organizations import Membership, Organization, Role, User
from core.models import TenantModel
from core.rights import exceeds, levels_of


class ApiKey(TenantModel):
    organization = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    label = models.CharField(max_length=100)
    # The key's first characters, by which its owner can recognize it.
    prefix = models.CharField(max_length=12)
    digest = models.CharField(max_length=64, unique=True)
    can_write = models.BooleanField()
    # The level of each limited topic; see `core.rights`.
    limits = models.JSONField(default=dict, db_default={})
    # The last day on which it works, in the registry's time zone.
    expires_on = models.DateField(null=True)
    created_by = models.ForeignKey(User, null=True, on_delete=models.PROTECT, related_name="+")
    created_at = models.DateTimeField()
    last_used_at = models.DateTimeField(null=True)
    revoked_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return self.label

    @classmethod
    def made_by(cls, member: Membership) -> models.QuerySet[Self]:
        return cls.objects.filter(organization=member.organization_id, created_by=member.user_id)

    def exceeds(self, member: Membership) -> bool:
        """Whether this key may do something that the member may not."""
        is_viewer = member.role == Role.VIEWER
        own = levels_of(self.limits, can_write=self.can_write)
        return (self.can_write and is_viewer) or exceeds(own, member.limits)

    def has_expired(self, today: date) -> bool:
        return self.expires_on is not None and self.expires_on < today
