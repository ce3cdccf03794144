"""Reading the public log. A proof reads a few rows for each doubling of the log's size."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import accumulate, islice

from certificates.models import Amendment, Batch, LogRecord, PublicLog, Seal
from certificates.rules.merkle import HASH_BYTES, Tree, full_subtrees, leaf_hash, root_of
from certificates.rules.records import DESCRIBED, describe_batch
from certificates.rules.untrusted import BadProof

PAGE_RECORDS = 1_000
PAGE_BYTES = 2 * 1024 * 1024


def _peaks(runs: Sequence[range]) -> list[list[bytes]]:
    """A row that is gone gives no hash, and so a proof that fails."""
    subtrees = [full_subtrees(run) for run in runs]
    rows = LogRecord.objects.filter(index__among={last for own in subtrees for last, _ in own})
    stored = {index: bytes(hashes) for index, hashes in rows.values_list("index", "hashes")}
    return [
        [stored.get(last, b"")[height * HASH_BYTES :][:HASH_BYTES] for last, height in own]
        for own in subtrees
    ]


def proofs_along(paths: Sequence[Sequence[range]]) -> list[list[bytes]]:
    hashes = map(root_of, _peaks([run for path in paths for run in path]))
    return [list(islice(hashes, len(path))) for path in paths]


def signed_tree(log: PublicLog) -> Tree | None:
    """The stored tree, unless it is no longer the one that was last signed."""
    tree = Tree(log.size, _peaks([range(log.size)])[0])
    try:
        signed = log.key.open(log.checkpoint)
    except (BadProof, ValueError):
        return None
    return tree if (signed.size, signed.root) == (tree.size, tree.root) else None


def page_of_records(start: int) -> list[str]:
    """As many as fit both limits, and at least one."""
    rows = LogRecord.objects.filter(index__gte=start).order_by("index")
    places = list(rows.values_list("index", "length")[:PAGE_RECORDS])
    if not places:
        return []
    fitting = sum(total <= PAGE_BYTES for total in accumulate(length for _, length in places))
    last = places[max(fitting, 1) - 1][0]
    return list(rows.filter(index__lte=last).values_list("body", flat=True))


def logged_descriptions(batch_ids: Collection[int], before: Seal) -> dict[int, str]:
    """`describe_batch` for each batch that is as the log had last described it before a seal."""
    if not batch_ids:
        return {}
    by_seal: dict[int, dict[int, str]] = defaultdict(dict)
    batches = Batch.objects.filter(pk__among=batch_ids)
    amendments = Amendment.objects.filter(batch__among=batch_ids, seal__lt=before.pk)
    rows = amendments.order_by("seal_id").values_list("batch", "seal", "programs")
    amended = {pk: (seal_id, programs) for pk, seal_id, programs in rows}
    for pk, made_by, *described, issued_with, old in batches.values_list(
        "pk", "seal_id", *DESCRIBED
    ):
        seal_id, programs = amended.get(pk, (made_by, issued_with))
        described += [programs, old]
        by_seal[seal_id][pk] = describe_batch(*described)
    records = LogRecord.objects.filter(seal__among=by_seal).exclude(first_batch=None)
    sought = {}
    for index, seal, low, high in records.values_list("index", "seal", "first_batch", "last_batch"):
        if own := [pk for pk in by_seal[seal] if (low or 0) <= pk <= (high or 0)]:
            sought[index] = {pk: by_seal[seal][pk] for pk in own}
    bodies = records.filter(index__among=sought).values_list("index", "hashes", "body")
    found: dict[int, str] = {}
    for index, hashes, body in bodies.iterator(chunk_size=50):
        if bytes(hashes).startswith(leaf_hash(body.encode())):
            found |= {pk: text for pk, text in sought[index].items() if text in body}
    return found
