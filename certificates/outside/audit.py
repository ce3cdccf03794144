"""Auditing a registry through its public routes."""

import re
from pathlib import Path
from typing import NamedTuple

from certificates.outside.client import SMALL_ANSWER_BYTES, LogClient
from certificates.outside.files import read_limited
from certificates.outside.replay import MAX_FAULTS, Replay, open_replay
from certificates.rules.checkpoints import Checkpoint, VerifierKey
from certificates.rules.merkle import Tree, is_consistent
from certificates.rules.untrusted import BadProof, to_base64
from core.errors import Refusal
from core.progress import Progress, no_progress
from core.tables.decoding import decode
from core.tables.findings import Unreadable
from core.text import counted

DEFAULT_SECONDS = 30


class Audit(NamedTuple):
    checkpoint: Checkpoint
    # In this run, which began where the last one stopped.
    records_read: int
    faults: list[str]
    shown: list[str]
    not_shown: list[str]
    # Of retirements whose older receipts still verify, though their claims no longer stand.
    reversed_seals: list[int]


def audit_registry(
    url: str,
    key: VerifierKey,
    state: Path | None = None,
    progress: Progress = no_progress,
    seconds: float = DEFAULT_SECONDS,
) -> Audit:
    """A refusal means that the audit could not be done; a fault, that the log is at fault."""
    done = 0.0
    client = LogClient(url, seconds, lambda s: progress(f"Waiting {s} s for the rate limit", done))
    seen = _read_state(state, key) if state else None
    has_records = client.description().get("public_records") is not False
    newest = key.open(client.checkpoint())
    signed = f"{key.origin} has signed a checkpoint of {counted(newest.size, 'record')}."
    audit = Audit(newest, 0, [], [signed], [], [])
    serials = state and state.with_name(f"{state.name}.serials")
    with open_replay(serials, key, afresh=not seen) as replay:
        start = replay.tree.size
        for size, root in dict.fromkeys([(seen or newest)[:2], (start, replay.tree.root)]):
            if not _extends(client, newest, size, root):
                return audit._replace(faults=[_rewritten(newest, size, root)])
        if state:
            _write_state(state, newest)
        while has_records and replay.tree.size < newest.size and len(replay.faults) < MAX_FAULTS:
            done = (replay.tree.size - start) / (newest.size - start)
            progress(f"Record {replay.tree.size:,} of {newest.size:,}", done)
            if fault := _follow_page(client, newest, replay):
                audit.faults.append(fault)
                break
        _conclude(audit, seen, replay)
        return audit._replace(records_read=replay.tree.size - start)


def _extends(client: LogClient, newest: Checkpoint, size: int, root: bytes) -> bool:
    proof = client.consistency(size, newest.size) if 0 < size < newest.size else []
    return is_consistent(size, root, newest.size, newest.root, proof)


def _rewritten(newest: Checkpoint, size: int, root: bytes) -> str:
    how = "is shorter than" if newest.size < size else "does not extend"
    return (
        f"History was rewritten: the log, of {counted(newest.size, 'record')}, {how} the one that "
        f"was seen before, of {size:,} with the root {to_base64(root)}. Keep the state file and "
        "the checkpoint above: both are signed, and are the evidence."
    )


def _follow_page(client: LogClient, newest: Checkpoint, replay: Replay) -> str | None:
    """A page is proven to be the log's before it is believed, so that none can spoil the state."""
    tree = Tree(replay.tree.size, replay.tree.peaks)
    records = client.records(tree.size, newest.size)
    for record in records:
        tree.append(record)
    if not _extends(client, newest, tree.size, tree.root):
        return (
            f"Records {replay.tree.size} to {tree.size - 1} do not give the signed root: a record "
            "was changed, dropped or added."
        )
    replay.follow(records, tree)
    return None


def _conclude(audit: Audit, seen: Checkpoint | None, replay: Replay) -> None:
    _, _, faults, shown, not_shown, reversed_seals = audit
    faults[:0] = replay.faults
    reversed_seals += replay.reversed_seals()
    if len(replay.faults) >= MAX_FAULTS:
        faults.append(f"The audit stops at {MAX_FAULTS} faults.")
    if seen:
        shown.append(f"It extends the checkpoint seen before, of {counted(seen.size, 'record')}.")
    else:
        not_shown.append("That the log has only grown. That needs --state, and an earlier audit.")
    if replay.tree.size == audit.checkpoint.size:
        shown.append("The records give the signed root.")
        if not reversed_seals:
            shown.append("No retirement was reversed.")
        if replay.place.next_part:
            faults.append(f"The last record of seal {replay.place.seal} was dropped.")
        if not faults:
            shown.append("No serial was used twice, or used without being issued or brought in.")
    else:
        why = "" if faults else " The registry keeps its records back."
        not_shown.append(f"What became of any serial from record {replay.tree.size} on.{why}")
    not_shown.append("That any meter was right, or that imported certificates are real.")
    not_shown.append("That others are shown the same log. Compare checkpoints with them.")


def _read_state(path: Path, key: VerifierKey) -> Checkpoint | None:
    """A checkpoint may have been pasted from a mail, and so gained or lost spaces and lines."""
    if not path.exists():
        return None
    try:
        text = decode(read_limited(path, SMALL_ANSWER_BYTES))
    except Unreadable:
        raise BadProof(f"The checkpoint in {path} is damaged: it is not text.") from None
    if not (lines := [line.strip() for line in re.split("[\r\n]", text) if line.strip()]):
        return None
    return key.open("\n".join([*lines[:3], "", *lines[3:], ""]), f"The checkpoint in {path}")


def _write_state(path: Path, checkpoint: Checkpoint) -> None:
    draft = path.with_name(f"{path.name}.new")
    try:
        draft.write_bytes(checkpoint.note.encode())
        draft.replace(path)
    except OSError as error:
        raise Refusal(f"{path} cannot be written: {error.strerror}.", code="bad_state") from None
