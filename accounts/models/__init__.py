from accounts.models.admission import (
    Invitation,
    RoleRequest,
    StatusChange,
    UnconfirmedApplication,
)
from accounts.models.assurance import AssuranceReport
from accounts.models.designations import Designation
from accounts.models.documents import UnitDocument
from accounts.models.events import Event, PendingEvent, Webhook, WebhookDelivery
from accounts.models.groups import Group, GroupMembership
from accounts.models.idempotency import IdempotencyRecord
from accounts.models.keys import ApiKey
from accounts.models.meters import MeterMembership, MeterShares
from accounts.models.organizations import Membership, Organization, Role, User
from accounts.models.programs import Eligibility, Oversight, Program
from accounts.models.unit_requests import HolderChange, MeterRequest, UnitApplication
from accounts.models.units import FormerHolder, FormerSpecification, Unit

__all__ = [
    "ApiKey",
    "AssuranceReport",
    "Designation",
    "Eligibility",
    "Event",
    "FormerHolder",
    "FormerSpecification",
    "Group",
    "GroupMembership",
    "HolderChange",
    "IdempotencyRecord",
    "Invitation",
    "Membership",
    "MeterMembership",
    "MeterRequest",
    "MeterShares",
    "Organization",
    "Oversight",
    "PendingEvent",
    "Program",
    "Role",
    "RoleRequest",
    "StatusChange",
    "UnconfirmedApplication",
    "Unit",
    "UnitApplication",
    "UnitDocument",
    "User",
    "Webhook",
    "WebhookDelivery",
]
