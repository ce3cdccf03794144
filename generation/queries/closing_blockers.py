from django.db.models import Exists, OuterRef

from accounts.models import Organization
from core.text import counted
from generation.models import UNISSUED, Report
from generation.queries.reports import unfinished_tenures


def closing_blockers(organization: Organization) -> list[str]:
    """Reports, present or expected, that would issue certificates to a closed account."""
    blockers = []
    if count := Report.objects.filter(UNISSUED, holder=organization).count():
        blockers.append(f"It has {counted(count, 'report')} to be issued or withdrawn.")
    # Gaps are not allowed, so a meter that has reported before must report those months too.
    has_reported = Exists(
        Report.objects.filter(unit=OuterRef("unit"), begin_date__lte=OuterRef("end"))
    )
    if count := unfinished_tenures(organization.pk).filter(has_reported).count():
        blockers.append(
            f"It has passed on {counted(count, 'unit')} for which its own last vintage is still "
            "to be reported."
        )
    return blockers
