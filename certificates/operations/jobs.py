"""The ledger's daily work."""

from datetime import datetime

from accounts.actors import administration_of
from accounts.notifications import Topic, notify
from certificates.models import Verification
from certificates.operations.approvals import lapse_requests
from certificates.operations.exports import lapse_exports
from certificates.operations.transfers import lapse_transfers
from certificates.queries.verification import Findings, verify_ledger
from core.db.locks import locked
from core.links import page_url
from core.mail.letters import Letter, first_rows
from core.models import Registry
from core.text import counted


def lapse_offers(registry: Registry, now: datetime) -> str:
    transfers, exports = lapse_transfers(registry, now), lapse_exports(registry, now)
    requests = lapse_requests(registry, now)
    more = f" So did {counted(requests, 'request')} for approval." if requests else ""
    return f"{counted(transfers, 'transfer')} and {counted(exports, 'export')} lapsed.{more}"


def verify_and_alert(registry: Registry, now: datetime) -> str:
    findings = verify_ledger(registry)
    with locked(registry):
        Verification.objects.create(registry=registry, at=now, **findings._asdict())
        if findings.difference_count:
            alert = {administration_of(registry).pk: _alert(registry, findings)}
            notify(registry, Topic.ACCOUNT, alert)
    return findings.verdict


def _alert(registry: Registry, findings: Findings) -> Letter:
    return Letter(
        subject="The ledger does not verify",
        paragraphs=[
            findings.verdict,
            "No page or command can cause this. Find out who has changed the database directly, "
            "and compare it with your last backup before more certificates move.",
        ],
        link=page_url(registry, "certificates:seals"),
        link_label="See the ledger",
        columns=["Difference"],
        **first_rows(findings.differences, lambda text: [text], total=findings.difference_count),
    )
