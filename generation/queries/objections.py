from accounts.models import Organization
from core.text import counted
from generation.models import Report
from generation.models.reports import UNISSUED


def closing_objections(organization: Organization) -> list[str]:
    """A later run would issue these to an account that nobody can use."""
    if count := Report.objects.filter(UNISSUED, holder=organization).count():
        return [f"It has {counted(count, 'report')} to be issued or withdrawn."]
    return []
