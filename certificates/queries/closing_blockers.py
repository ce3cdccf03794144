from accounts.models import Organization
from certificates.models import Balance, ForwardTransfer, Import, Reversal, State, Transfer
from certificates.queries.holdings import totals_by_state
from certificates.queries.transfers import OPEN_FORWARDS, sent_or_received_by
from core.text import counted


def closing_blockers(organization: Organization) -> list[str]:
    """What would be stranded on the ledger if this organization closed."""
    pk = organization.pk
    totals = totals_by_state(Balance.objects.filter(holder=pk))
    offers = Transfer.objects.filter(receiver=pk, status=Transfer.Status.PENDING)
    forwards = ForwardTransfer.objects.filter(OPEN_FORWARDS, sent_or_received_by(pk), lead=None)
    imports = Import.objects.filter(holder=pk, status=Import.Status.PENDING)
    reversals = Reversal.objects.filter(retirement__holder=pk, status=Reversal.Status.PENDING)
    blockers = [
        (totals.get(State.ACTIVE), "active certificate", "It still has {}."),
        (totals.get(State.IN_TRANSFER), "certificate", "It has {} in transfer."),
        (offers.count(), "transfer", "It has {} to answer."),
        (forwards.count(), "open forward transfer", "It is party to {}."),
        (imports.count(), "import", "It has {} awaiting approval."),
        (reversals.count(), "reversal", "It has {} awaiting approval."),
    ]
    return [text.format(counted(count, noun)) for count, noun, text in blockers if count]
