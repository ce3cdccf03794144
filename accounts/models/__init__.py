from accounts.models.designations import Designation
from accounts.models.meters import MeterMembership, MeterShares
from accounts.models.organizations import Membership, Organization, Role, User
from accounts.models.programs import Eligibility, Program
from accounts.models.units import FormerHolder, FormerSpecification, Unit

__all__ = [
    "Designation",
    "Eligibility",
    "FormerHolder",
    "FormerSpecification",
    "Membership",
    "MeterMembership",
    "MeterShares",
    "Organization",
    "Program",
    "Role",
    "Unit",
    "User",
]
