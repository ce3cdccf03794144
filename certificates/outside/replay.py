"""Where each serial stands after the records read so far.

It is kept in a SQLite file of the auditor's own, so that memory does not grow with the log and a
later audit can go on from here.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from certificates.rules.checkpoints import VerifierKey
from certificates.rules.lives import (
    Origin,
    Place,
    Stretch,
    apply_lot,
    order_fault,
    origin_of,
    place_after,
)
from certificates.rules.merkle import HASH_BYTES, Tree
from certificates.rules.records import AMEND, Lot, Record, read_record
from certificates.rules.untrusted import BadProof
from core.errors import Refusal

MAX_FAULTS = 100

_TABLES = """
PRAGMA cache_size = -32768;
CREATE TABLE IF NOT EXISTS head (key, size, peaks, seal, heading, next_part);
CREATE TABLE IF NOT EXISTS fault (text);
CREATE TABLE IF NOT EXISTS reversed (seal PRIMARY KEY);
CREATE TABLE IF NOT EXISTS batch (name PRIMARY KEY, facts, issued_here, programs) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS stretch (
    batch, first, last, state, seal, programs, PRIMARY KEY (batch, first)
) WITHOUT ROWID;
"""
# Stretches do not overlap, so only the last one that begins before a lot can reach into it.
_TOUCHED = """
SELECT first, last, state, seal, programs FROM stretch
WHERE batch = ?1 AND first <= ?3 AND last >= ?2 AND first >= coalesce(
    (SELECT max(first) FROM stretch WHERE batch = ?1 AND first <= ?2), 0
) ORDER BY first
"""


class Replay:
    def __init__(self, store: sqlite3.Connection, key: VerifierKey, afresh: bool) -> None:
        self._store, self._key = store, str(key)
        store.executescript(_TABLES)
        head = store.execute("SELECT * FROM head WHERE key = ?", [self._key]).fetchone()
        if afresh or not head:
            head = (self._key, 0, b"", *Place())
            with store:
                for table in ("head", "fault", "reversed", "batch", "stretch"):
                    store.execute(f"DELETE FROM {table}")
        _, size, peaks, *place = head
        self.place = Place(*place)
        self.tree = Tree(
            size, [peaks[n : n + HASH_BYTES] for n in range(0, len(peaks), HASH_BYTES)]
        )
        # The log cannot take a fault back, so each later audit gives it again.
        self.faults = [text for (text,) in store.execute("SELECT text FROM fault")]

    def reversed_seals(self) -> list[int]:
        return [seal for (seal,) in self._store.execute("SELECT seal FROM reversed ORDER BY seal")]

    def follow(self, records: Sequence[bytes], tree: Tree) -> None:
        """Apply and save the next records, which give `tree` and are proven to be the log's."""
        with self._store as store:
            for index, data in enumerate(records, self.tree.size):
                for fault in self._follow_record(index, data):
                    if len(self.faults) < MAX_FAULTS:
                        self.faults.append(fault)
                        store.execute("INSERT INTO fault VALUES (?)", [fault])
            self.tree = tree
            head = (tree.size, b"".join(tree.peaks), *self.place)
            store.execute("DELETE FROM head")
            store.execute("INSERT INTO head VALUES (?, ?, ?, ?, ?, ?)", (self._key, *head))

    def _follow_record(self, index: int, data: bytes) -> Iterator[str]:
        try:
            record = read_record(data, f"Record {index}")
        except BadProof as damage:
            yield damage.message
            return
        if fault := order_fault(self.place, record):
            yield f"Record {index}: {fault}."
        if (record.kind == "retire") != bool(record.claim) and record.kind != "takeover":
            yield f"Record {index}: a retirement has a claim, and no other record has."
        self.place = place_after(record)
        if record.kind == "reverse" and record.reverses:
            self._store.execute("INSERT OR IGNORE INTO reversed VALUES (?)", [record.reverses])
        for lot in record.lots:
            if fault := self._follow_lot(record, lot):
                yield f"Record {index} (seal {record.seal}): {fault}."

    def _follow_lot(self, record: Record, lot: Lot) -> str | None:
        run, known, touched = self._store.execute, None, []
        told = origin_of(record, lot)
        if not run("INSERT OR IGNORE INTO batch VALUES (?, ?, ?, ?)", (lot.batch, *told)).rowcount:
            found = run("SELECT * FROM batch WHERE name = ?", [lot.batch]).fetchone()
            known = Origin._make(found[1:])
            touched = list(map(Stretch._make, run(_TOUCHED, (lot.batch, lot.first, lot.last))))
        after, fault = apply_lot(record, lot, known, touched)
        for stretch in touched:
            run("DELETE FROM stretch WHERE batch = ? AND first = ?", (lot.batch, stretch.first))
        for stretch in after:
            run("INSERT INTO stretch VALUES (?, ?, ?, ?, ?, ?)", (lot.batch, *stretch))
        if lot.change == AMEND:
            run("UPDATE batch SET programs = ? WHERE name = ?", (told.programs, lot.batch))
        return fault


@contextmanager
def open_replay(path: Path | None, key: VerifierKey, afresh: bool) -> Iterator[Replay]:
    """Without a path SQLite uses a temporary file, which it removes."""
    try:
        with closing(sqlite3.connect(path or "", timeout=1)) as store:
            # Held to the end, so that two audits cannot both go on from one place.
            store.execute("PRAGMA locking_mode = EXCLUSIVE")
            store.execute("BEGIN EXCLUSIVE").execute("COMMIT")
            yield Replay(store, key, afresh)
    except sqlite3.Error as error:
        raise Refusal(
            f"The audit cannot use {path or 'its temporary file'}: {error}. See that the folder "
            "exists and has room, and that no other audit is using it. A damaged one may be "
            "deleted.",
            code="bad_state",
        ) from None
