"""The Merkle tree of RFC 9162, section 2.1, and its two kinds of proof.

A proof is a list of hashes, each of one run of leaves. The `*_path` functions say which runs, for
the prover and the verifier alike.
"""

from collections.abc import Sequence
from functools import reduce
from hashlib import sha256

HASH_BYTES = 32


def leaf_hash(record: bytes) -> bytes:
    return sha256(b"\0" + record).digest()


def node_hash(left: bytes, right: bytes) -> bytes:
    return sha256(b"\1" + left + right).digest()


def root_of(peaks: Sequence[bytes]) -> bytes:
    """The hash of a run of leaves, from those of its `full_subtrees`."""
    if not peaks:
        return sha256().digest()
    return reduce(lambda right, left: node_hash(left, right), reversed(peaks))


def full_subtrees(leaves: range) -> list[tuple[int, int]]:
    """The last leaf and the height of each of the full subtrees that make up a run."""
    subtrees, start = [], leaves.start
    while start < leaves.stop:
        height = (leaves.stop - start).bit_length() - 1
        start += 1 << height
        subtrees.append((start - 1, height))
    return subtrees


class Tree:
    """The right edge of a tree, which is all that appending needs."""

    def __init__(self, size: int = 0, peaks: Sequence[bytes] = ()) -> None:
        self.size, self.peaks = size, list(peaks)

    @property
    def root(self) -> bytes:
        return root_of(self.peaks)

    def append(self, record: bytes) -> list[bytes]:
        """Returns the hashes of the full subtrees that end with this leaf, by height."""
        completed = [leaf_hash(record)]
        while self.size >> (len(completed) - 1) & 1:
            completed.append(node_hash(self.peaks.pop(), completed[-1]))
        self.peaks.append(completed[-1])
        self.size += 1
        return completed


def _halves(leaves: range) -> tuple[range, range]:
    middle = leaves.start + (1 << (leaves.stop - leaves.start - 1).bit_length() - 1)
    return range(leaves.start, middle), range(middle, leaves.stop)


def inclusion_path(index: int, size: int) -> list[range]:
    path, leaves = [], range(size)
    while leaves.stop - leaves.start > 1:
        left, right = _halves(leaves)
        leaves, other = (left, right) if index in left else (right, left)
        path.append(other)
    return path[::-1]


def consistency_path(old_size: int, size: int) -> list[range]:
    path, leaves = [], range(size)
    while 0 < old_size < leaves.stop:
        left, right = _halves(leaves)
        leaves, other = (left, right) if old_size <= left.stop else (right, left)
        path.append(other)
    if leaves.start:
        path.append(leaves)
    return path[::-1]


def is_included(record: bytes, index: int, size: int, root: bytes, proof: Sequence[bytes]) -> bool:
    path = inclusion_path(index, size)
    if not 0 <= index < size or not _fits(proof, path):
        return False
    reached = leaf_hash(record)
    for leaves, other in zip(path, proof, strict=True):
        reached = node_hash(other, reached) if leaves.start < index else node_hash(reached, other)
    return reached == root


def is_consistent(
    old_size: int, old_root: bytes, size: int, root: bytes, proof: Sequence[bytes]
) -> bool:
    """Whether the first `old_size` leaves of the tree with `root` have `old_root`."""
    path = consistency_path(old_size, size)
    if old_size > size or not _fits(proof, path):
        return False
    if not old_size:
        return old_root == root_of([])
    steps = list(zip(path, proof, strict=True))
    # An old tree that is a full subtree of the new one is left out of the proof.
    old = new = steps.pop(0)[1] if path and path[0].stop == old_size else old_root
    for leaves, other in steps:
        if leaves.start < old_size:
            old, new = node_hash(other, old), node_hash(other, new)
        else:
            new = node_hash(new, other)
    return (old, new) == (old_root, root)


def _fits(proof: Sequence[bytes], path: list[range]) -> bool:
    return [len(one) for one in proof] == [HASH_BYTES] * len(path)
