"""Who may answer a transfer or a forward transfer, and what comes of it."""

from collections.abc import Mapping
from datetime import timedelta
from typing import NamedTuple

LAPSE_AFTER = timedelta(days=14)
SENDER, RECEIVER = "sender", "receiver"


class Answer(NamedTuple):
    sides: tuple[str, ...]
    before: tuple[str, ...]
    after: str
    past_tense: str


Workflow = Mapping[str, Answer]

TRANSFER_ANSWERS: Workflow = {
    "accept": Answer((RECEIVER,), ("pending",), "accepted", "accepted"),
    "reject": Answer((RECEIVER,), ("pending",), "rejected", "rejected"),
    "withdraw": Answer((SENDER,), ("pending",), "withdrawn", "withdrew"),
}

FORWARD_ANSWERS: Workflow = {
    "accept": Answer((RECEIVER,), ("pending",), "active", "accepted"),
    "reject": Answer((RECEIVER,), ("pending",), "rejected", "rejected"),
    "withdraw": Answer((SENDER,), ("pending",), "ended", "withdrew"),
    "end": Answer((SENDER, RECEIVER), ("active",), "ended", "ended"),
}


def open_answers(workflow: Workflow, side: str | None, status: str) -> list[str]:
    return [
        action
        for action, answer in workflow.items()
        if side in answer.sides and status in answer.before
    ]
