"""The state machine for providers and their cases.

It drives the checks, the buttons, the deadlines, the to-dos and the mails.
"""

from datetime import date, timedelta
from typing import NamedTuple

from django.db import models

from core.actors import Party
from incentives.rules.business_days import add_business_days

ADMINISTRATOR, PROVIDER = Party.ADMINISTRATOR, Party.QRE
# The party of an automatic step, which follows from another and has no button.
REGISTRY = None

FAILURES_ALLOWED = 3
STRIKES_TO_REVOKE = 3


class Kind(models.TextChoices):
    AUDIT = "audit", "Audit"
    NOTICE = "notice", "Notice of non-performance"
    APPEAL = "appeal", "Appeal"
    CLAIM = "claim", "Claim against the bond"
    HISTORY = "history", "Request for historical data"


class State(models.TextChoices):
    NEW = "new", "Not applied"
    APPLIED = "applied", "Applied"
    RETURNED = "returned", "Sent back"
    REFUSED = "refused", "Refused"
    TESTING = "testing", "Test due"
    RETESTING = "retesting", "Test failed"
    BARRED = "barred", "No new customers"
    QUALIFIED = "qualified", "Qualified"
    SUSPENDED = "suspended", "Suspended"
    REVOKED = "revoked", "Revoked"

    AUDIT_DUE = "audit_due", "Audit due"
    AUDIT_PASSED = "audit_passed", "Passed"
    EXCUSED = "excused", "Not the provider's error"
    STRIKE = "strike", "Strike"
    REPAYMENT_DUE = "repayment_due", "Strike, repayment due"
    OVERTURNED = "overturned", "Overturned on appeal"

    CAUSE_DUE = "cause_due", "Root cause due"
    CAUSE_SUBMITTED = "cause_submitted", "Root cause reported"
    REMEDY_DUE = "remedy_due", "Remedy due"
    RESOLVED = "resolved", "Resolved"

    APPEAL_PENDING = "appeal_pending", "Awaiting a decision"
    GRANTED = "granted", "Granted"
    DENIED = "denied", "Denied"

    COPY_DUE = "copy_due", "Copy due"
    REPLENISHMENT_DUE = "replenishment_due", "To be made good"
    PROOF_SUBMITTED = "proof_submitted", "Proof sent"
    MADE_GOOD = "made_good", "Made good"
    DISMISSED = "dismissed", "Dismissed"

    DATA_DUE = "data_due", "Data due"
    DATA_SUBMITTED = "data_submitted", "Data sent"
    CLOSED = "closed", "Closed"


S = State
IN_TEST = frozenset({S.TESTING, S.RETESTING, S.BARRED})
IN_SERVICE = frozenset({S.QUALIFIED, S.SUSPENDED})
ONCE_QUALIFIED = IN_SERVICE | {S.REVOKED}
ACCEPTED = IN_TEST | IN_SERVICE
OPEN_NOTICE = frozenset({S.CAUSE_DUE, S.CAUSE_SUBMITTED, S.REMEDY_DUE})
OPEN_CLAIM = frozenset({S.COPY_DUE, S.REPLENISHMENT_DUE, S.PROOF_SUBMITTED})
STRUCK = frozenset({S.STRIKE, S.REPAYMENT_DUE})


class Step(NamedTuple):
    """A transition from any of `sources` to `target`. With no `target`, the state stays.

    If it `opens` a case, `target` is the new case's state and the source keeps its own.
    """

    party: Party | None
    sources: frozenset[State]
    target: State | None
    label: str
    done: str
    # What the person must explain, if anything.
    note: str = ""
    opens: Kind | None = None
    is_penalty: bool = False


def _of(*states: State) -> frozenset[State]:
    return frozenset(states)


_NOT_YET = _of(S.NEW, S.APPLIED, S.RETURNED, S.REFUSED, S.TESTING, S.RETESTING)
_PENALIZED = _of(S.SUSPENDED, S.REVOKED)
# A revoked provider may have applied again by the time its appeal is decided.
_UNQUALIFIED = _PENALIZED | _NOT_YET | {S.BARRED}

# fmt: off
STEPS: dict[str, Step] = {
    # Qualifying
    "apply": Step(PROVIDER, _of(S.NEW, S.RETURNED, S.REFUSED, S.REVOKED), S.APPLIED,
        "Apply", "Application sent"),
    "accept": Step(ADMINISTRATOR, _of(S.APPLIED), S.TESTING,
        "Accept the application", "Application accepted"),
    "send_back": Step(ADMINISTRATOR, _of(S.APPLIED), S.RETURNED,
        "Send back", "Application sent back", "What is missing"),
    "refuse": Step(ADMINISTRATOR, IN_TEST | {S.APPLIED, S.RETURNED}, S.REFUSED,
        "Refuse", "Application refused", "Reason", is_penalty=True),
    "fail_test": Step(REGISTRY, _of(S.TESTING, S.RETESTING), S.RETESTING,
        "", "Data transfer test failed", is_penalty=True),
    "bar": Step(REGISTRY, IN_TEST, S.BARRED,
        "", "Data transfer test failed, so no new customers until it is passed", is_penalty=True),
    "pass_test": Step(REGISTRY, IN_TEST, S.QUALIFIED, "", "Data transfer test passed"),
    "take_over": Step(REGISTRY, _NOT_YET, S.QUALIFIED, "", "Qualified with running incentives"),
    # Audits
    "open_audit": Step(ADMINISTRATOR, ONCE_QUALIFIED, S.AUDIT_DUE,
        "Audit a report", "Audit opened", opens=Kind.AUDIT),
    "record_audit": Step(ADMINISTRATOR, _of(S.AUDIT_DUE), S.AUDIT_PASSED,
        "Record the result", "Audit passed"),
    "excuse": Step(REGISTRY, _of(S.AUDIT_DUE), S.EXCUSED,
        "", "Audit found a difference that is not the provider's error"),
    "strike": Step(REGISTRY, _of(S.AUDIT_DUE), S.STRIKE,
        "", "Audit ended in a strike", is_penalty=True),
    "charge": Step(REGISTRY, _of(S.AUDIT_DUE), S.REPAYMENT_DUE,
        "", "Audit ended in a strike, with the difference owed", is_penalty=True),
    "reopen_audit": Step(ADMINISTRATOR, _of(S.AUDIT_PASSED, S.EXCUSED), S.AUDIT_DUE,
        "Reopen the audit", "Audit reopened", "What was wrong with the result"),
    "record_repayment": Step(ADMINISTRATOR, _of(S.REPAYMENT_DUE), S.STRIKE,
        "Record the repayment", "Difference repaid", "When and how it was repaid"),
    # Non-performance
    "give_notice": Step(ADMINISTRATOR, IN_SERVICE, S.CAUSE_DUE,
        "Give notice", "Notice of non-performance given", "What the provider failed to do",
        opens=Kind.NOTICE),
    "report_cause": Step(PROVIDER, _of(S.CAUSE_DUE), S.CAUSE_SUBMITTED,
        "Report the root cause", "Root cause reported", "The cause, and how you will correct it"),
    "approve_remedy": Step(ADMINISTRATOR, _of(S.CAUSE_SUBMITTED), S.REMEDY_DUE,
        "Approve the remedy", "Remedy approved"),
    "reject_remedy": Step(ADMINISTRATOR, _of(S.CAUSE_SUBMITTED), S.CAUSE_DUE,
        "Send back", "Root-cause report sent back", "What is missing"),
    "resolve": Step(ADMINISTRATOR, OPEN_NOTICE, S.RESOLVED, "Mark as resolved", "Notice resolved"),
    # Historical data
    "request_history": Step(ADMINISTRATOR, ONCE_QUALIFIED, S.DATA_DUE,
        "Ask for historical data", "Historical data requested", "Which projects and months",
        opens=Kind.HISTORY),
    "send_history": Step(PROVIDER, _of(S.DATA_DUE), S.DATA_SUBMITTED,
        "Answer", "Historical data sent", "What you sent, and where"),
    "close_request": Step(ADMINISTRATOR, _of(S.DATA_DUE, S.DATA_SUBMITTED), S.CLOSED,
        "Close the request", "Request closed"),
    "ask_again": Step(ADMINISTRATOR, _of(S.DATA_SUBMITTED), S.DATA_DUE,
        "Ask again", "Historical data requested again", "What is missing"),
    # The bond
    "renew_bond": Step(PROVIDER, ACCEPTED | {S.APPLIED}, None, "Renew the bond", "Bond renewed"),
    "report_claim": Step(PROVIDER, ACCEPTED | {S.REVOKED}, S.REPLENISHMENT_DUE,
        "Report a claim", "Claim against the bond reported", "Who claims, and for what",
        opens=Kind.CLAIM),
    "record_claim": Step(ADMINISTRATOR, ACCEPTED | {S.REVOKED}, S.COPY_DUE,
        "Record a claim", "Claim against the bond recorded", "Who claims, and for what",
        opens=Kind.CLAIM),
    "send_copy": Step(PROVIDER, _of(S.COPY_DUE), S.REPLENISHMENT_DUE,
        "Send the complaint or decision", "Copy of the complaint or decision sent"),
    "make_good": Step(PROVIDER, _of(S.REPLENISHMENT_DUE), S.PROOF_SUBMITTED,
        "Send proof that the bond is whole", "Proof sent that the bond is whole"),
    "accept_proof": Step(ADMINISTRATOR, _of(S.PROOF_SUBMITTED), S.MADE_GOOD,
        "Accept the proof", "Claim made good"),
    "reject_proof": Step(ADMINISTRATOR, _of(S.PROOF_SUBMITTED), S.REPLENISHMENT_DUE,
        "Send back", "Proof sent back", "What is missing"),
    "dismiss_claim": Step(ADMINISTRATOR, OPEN_CLAIM, S.DISMISSED,
        "Record as dismissed", "Claim dismissed", "Why it took nothing from the bond"),
    # Details
    "change_contacts": Step(PROVIDER, ACCEPTED, None, "Change contacts", "Contacts changed"),
    "set_number": Step(ADMINISTRATOR, ACCEPTED, None, "Set the number", "Provider number set"),
    # Penalties and appeals
    "suspend": Step(ADMINISTRATOR, _of(S.QUALIFIED), S.SUSPENDED,
        "Suspend", "Provider suspended", "Reason", is_penalty=True),
    "reinstate": Step(ADMINISTRATOR, _of(S.SUSPENDED), S.QUALIFIED,
        "Reinstate", "Provider reinstated", "Reason"),
    "revoke": Step(ADMINISTRATOR, IN_SERVICE, S.REVOKED,
        "Revoke", "Qualification revoked", "Reason", is_penalty=True),
    "appeal": Step(PROVIDER, _PENALIZED | STRUCK | OPEN_NOTICE, S.APPEAL_PENDING,
        "Appeal", "Appeal lodged", "Grounds", opens=Kind.APPEAL),
    "grant_appeal": Step(ADMINISTRATOR, _of(S.APPEAL_PENDING), S.GRANTED,
        "Record as granted", "Appeal granted", "Who decided, and why"),
    "deny_appeal": Step(ADMINISTRATOR, _of(S.APPEAL_PENDING), S.DENIED,
        "Record as denied", "Appeal denied", "Who decided, and why", is_penalty=True),
    "restore": Step(REGISTRY, _UNQUALIFIED, S.QUALIFIED, "", "Qualification restored on appeal"),
    "resume_suspension": Step(REGISTRY, _UNQUALIFIED, S.SUSPENDED,
        "", "Revocation undone on appeal, but the earlier suspension stands"),
    "overturn": Step(REGISTRY, STRUCK | OPEN_NOTICE | {S.RESOLVED}, S.OVERTURNED,
        "", "Overturned on appeal"),
}
# fmt: on

# These cannot be taken without a document.
NEED_A_DOCUMENT = frozenset({"report_claim", "send_copy", "make_good"})


class Wait(NamedTuple):
    """Who must act in a state, and within how many days of the step that led to it."""

    party: Party
    task: str
    days: int | None = None
    business_days: bool = False
    # Count the days from the case's date, so that a further step cannot extend the deadline.
    is_fixed: bool = False


WAITS: dict[State, Wait] = {
    S.APPLIED: Wait(ADMINISTRATOR, "Answer the provider application", 10, business_days=True),
    S.RETURNED: Wait(PROVIDER, "Complete the provider application"),
    S.TESTING: Wait(PROVIDER, "Take the data transfer test"),
    S.RETESTING: Wait(PROVIDER, "Take the data transfer test again", 14),
    S.BARRED: Wait(PROVIDER, "Pass the data transfer test to add customers", 14),
    S.AUDIT_DUE: Wait(ADMINISTRATOR, "Audit a report"),
    S.REPAYMENT_DUE: Wait(PROVIDER, "Repay the difference that an audit found"),
    S.CAUSE_DUE: Wait(PROVIDER, "Report the root cause of a failure", 60, is_fixed=True),
    S.CAUSE_SUBMITTED: Wait(ADMINISTRATOR, "Review a root-cause report", 60, is_fixed=True),
    S.REMEDY_DUE: Wait(PROVIDER, "Carry out the approved remedy", 60, is_fixed=True),
    S.APPEAL_PENDING: Wait(ADMINISTRATOR, "Record the outcome of an appeal"),
    S.COPY_DUE: Wait(PROVIDER, "Send a copy of the claim against the bond", 30, is_fixed=True),
    S.REPLENISHMENT_DUE: Wait(PROVIDER, "Make the bond good", 60, is_fixed=True),
    S.PROOF_SUBMITTED: Wait(ADMINISTRATOR, "Check that a bond was made good"),
    S.DATA_DUE: Wait(PROVIDER, "Send historical data", 10, business_days=True),
    S.DATA_SUBMITTED: Wait(ADMINISTRATOR, "Check the historical data"),
}


def wait_in(state: str) -> Wait | None:
    return WAITS.get(State(state))


def deadline(state: str, today: date, dated: date) -> date | None:
    """The due date for a provider or case that enters `state` today. `dated` is the case's date."""
    wait = wait_in(state)
    if wait is None or wait.days is None:
        return None
    start = dated if wait.is_fixed else today
    if wait.business_days:
        return add_business_days(start, wait.days)
    return start + timedelta(days=wait.days)


def steps_from(state: str, parties: frozenset[Party]) -> dict[str, Step]:
    return {
        key: step for key, step in STEPS.items() if state in step.sources and step.party in parties
    }
