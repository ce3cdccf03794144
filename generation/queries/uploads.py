"""Who may upload, and who sees an upload."""

from django.db.models import Count, Q, QuerySet
from django_scopes import scope

from accounts.models import FormerHolder, FormerSpecification, Unit
from accounts.rules.classes import SELF_REPORTING_CLASSES
from core.actors import Actor
from core.errors import Forbidden, NotFound
from core.text import counted
from generation.models import Upload, UploadRow
from generation.queries.reports import visible_to
from generation.rules.outcomes import Code, Outcome
from generation.rules.review import DISPUTED, UNSETTLED

# As `Verdict.needs_no_action` and `Verdict.ends_dispute_unchanged`, for stored rows.
NEEDS_NO_ACTION = (
    Q(is_repeat=True, outcome=Outcome.REJECTED)
    & ~Q(code=Code.SUPERSEDED)
    & ~Q(old_status__in=sorted(UNSETTLED))
)
ENDS_DISPUTE_UNCHANGED = Q(
    is_repeat=True, outcome__in=[Outcome.POSTED, Outcome.PENDING], old_status__in=sorted(DISPUTED)
)


def own_uploads(actor: Actor) -> QuerySet[Upload]:
    """Those that the actor may see whole, with their files."""
    if actor.is_administrator:
        return Upload.objects.all()
    return Upload.objects.filter(organization=actor.organization_id)


def may_see_all_rows(actor: Actor, upload: Upload) -> bool:
    return actor.is_administrator or upload.organization_id == actor.organization_id


def visible_rows(actor: Actor, upload: Upload) -> QuerySet[UploadRow]:
    """Of somebody else's file, only the lines of one's own units, once it has been loaded."""
    rows = UploadRow.objects.filter(upload=upload)
    if may_see_all_rows(actor, upload):
        return rows
    if upload.state != Upload.State.DONE:
        return rows.none()
    own = (Q(report=None) & visible_to(actor)) | visible_to(actor, "report__")
    return rows.filter(own).exclude(outcome=Outcome.CANCELLED)


def visible_upload(actor: Actor, pk: int) -> tuple[Upload, dict[str, int]]:
    """With the number of rows of each outcome that the actor may see."""
    upload = Upload.objects.select_related("organization", "file").filter(pk=pk).first()
    if upload and may_see_all_rows(actor, upload):
        return upload, upload.counts
    if upload:
        by_outcome = visible_rows(actor, upload).values_list("outcome").annotate(Count("pk"))
        if counts := dict(by_outcome):
            return upload, counts
    raise NotFound("There is no such upload.")


def unconfirmed_repeats(upload: Upload) -> QuerySet[UploadRow]:
    """The rows that repeat a disputed figure, which the sender is yet to confirm or leave out."""
    if upload.dispute_answers is None:
        return upload.rows.none()
    answered = [int(pk) for pk in upload.dispute_answers]
    return upload.rows.filter(ENDS_DISPUTE_UNCHANGED).exclude(report__among=answered)


def open_question(upload: Upload) -> str:
    """What an upload awaits a choice on, such as "2 rows above the feasibility limit"."""
    if count := unconfirmed_repeats(upload).count():
        return f"{counted(count, 'row')} repeating a disputed figure"
    count = upload.rows.filter(outcome=Outcome.PENDING, code=Code.INFEASIBLE).count()
    return f"{counted(count, 'row')} above the feasibility limit"


def may_load(actor: Actor) -> bool:
    """A holder may, if it has or had a unit of a self-reporting class."""
    if actor.is_qre or actor.is_administrator:
        return True
    once_held = FormerHolder.objects.filter(holder=actor.organization_id).values("unit")
    small = Q(unit_class__in=sorted(SELF_REPORTING_CLASSES))
    once_small = FormerSpecification.objects.filter(small).values("unit")
    held = Unit.objects.filter(holder=actor.organization_id).values("pk")
    units = Unit.objects.filter(pk__in=held.union(once_held, all=True))
    return units.filter(small | Q(pk__in=once_small)).exists()


def require_may_load(actor: Actor) -> None:
    with scope(registry=actor.registry):
        if not may_load(actor):
            raise Forbidden(
                "Only a QRE, the administrator, or the holder of a class I or J unit may load "
                "meter data."
            )
