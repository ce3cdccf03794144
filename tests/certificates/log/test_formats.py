"""The tree against pymerkle, which others wrote, and the checkpoint against its description."""

import base64
import re
from functools import reduce
from hashlib import sha256

import pymerkle
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from django.db import connection
from django.test.utils import CaptureQueriesContext

from certificates.models import LogRecord, PublicLog
from certificates.queries.log import proofs_along
from certificates.rules.checkpoints import read_verifier_key, sign_checkpoint
from certificates.rules.merkle import (
    consistency_path,
    inclusion_path,
    is_consistent,
    is_included,
    node_hash,
)
from certificates.rules.untrusted import BadProof
from tests.support.api import Api, refusal
from tests.support.ledger import deposit, new_batch
from tests.support.log import HandMadeLog
from tests.support.proof import retire_some
from tests.support.reference_data import ROOT

SIZE = 13


def rfc_form(theirs, earlier):
    """pymerkle gives the subtree after the old tree in pieces, and always the old tree's last."""
    place = theirs.subset.index(1)
    after = [reduce(node_hash, theirs.path[:place])]
    is_full = earlier & (earlier - 1) == 0
    return [*([] if is_full else [theirs.path[place]]), *after, *theirs.path[place + 1 :]]


def spoiled(proof):
    yield [*proof, bytes(32)]
    for place in range(len(proof)):
        yield [*proof[:place], bytes(32), *proof[place + 1 :]]
        yield proof[:place] + proof[place + 1 :]


def test_another_implementation_gives_the_same_roots_and_proofs(world):
    api, theirs, log = Api(), pymerkle.InmemoryTree(), "public/west/log/"
    notes = [api.get(f"{log}checkpoint/").text]
    (holding,) = deposit(world, new_batch(world.unit(), 100))
    notes.append(api.get(f"{log}checkpoint/").text)
    for _ in range(SIZE - 1):
        retirement = retire_some(world, holding, 1)
        notes.append(api.get(f"{log}checkpoint/").text)
    records = [api.get(f"{log}records/{index}/").content for index in range(SIZE)]
    for record in records:
        theirs.append_entry(record)
    roots = [base64.b64decode(note.split("\n")[2]) for note in notes]
    assert roots == [sha256().digest(), *(theirs.get_root(n) for n in range(1, SIZE + 1))]

    for size in range(1, SIZE + 1):
        proofs = proofs_along([inclusion_path(index, size) for index in range(size)])
        for index, proof in enumerate(proofs):
            outside = theirs.prove_inclusion(index + 1, size)
            assert outside.path[1:] == proof
            pymerkle.verify_inclusion(theirs.get_leaf(index + 1), roots[size], outside)
            claim = (records[index], index, size, roots[size])
            assert is_included(*claim, proof)
            assert not any(is_included(*claim, bad) for bad in spoiled(proof))
            assert not is_included(records[index], index + 1, size, roots[size], proof)
        for earlier in range(1, size):
            answer = api.get(f"{log}consistency/", **{"from": earlier, "to": size}).json()
            proof = list(map(base64.b64decode, answer["proof"]))
            outside = theirs.prove_consistency(earlier, size)
            pymerkle.verify_consistency(roots[earlier], roots[size], outside)
            assert rfc_form(outside, earlier) == proof
            claim = (earlier, roots[earlier], size, roots[size])
            assert is_consistent(*claim, proof)
            assert not any(is_consistent(*claim, bad) for bad in spoiled(proof))
            assert not is_consistent(earlier, roots[earlier - 1], size, roots[size], proof)

    (item,) = Api(world.holder).get(f"retirements/{retirement.pk}/receipt/").json()["records"]
    assert list(map(base64.b64decode, item["proof"])) == theirs.prove_inclusion(SIZE).path[1:]
    for earlier, later in ((0, 5), (5, 5)):
        assert api.get(f"{log}consistency/?from={earlier}&to={later}").json() == {"proof": []}
    for query in ("from=5&to=4", f"from=1&to={SIZE + 1}", "from=1", "from=-1&to=2"):
        assert refusal(api.get(f"{log}consistency/?{query}")) == (400, "invalid_parameter")
    assert refusal(api.get(f"{log}records/{SIZE}/")) == (404, "not_found")

    described = api.get(log).json()
    origin, key_id, encoded = described["verifier_key"].split("+", 2)
    typed_key = base64.b64decode(encoded)
    assert key_id == sha256(f"{origin}\n".encode() + typed_key).hexdigest()[:8]
    text, signature_line = notes[-1].split("\n\n")
    assert text.split("\n")[:2] == [described["origin"], str(described["size"])]
    dash, name, signature = signature_line.removesuffix("\n").split(" ")
    signature = base64.b64decode(signature)
    assert (dash, name, typed_key[0], signature[:4].hex()) == ("—", origin, 1, key_id)
    Ed25519PublicKey.from_public_bytes(typed_key[1:]).verify(signature[4:], f"{text}\n".encode())

    with CaptureQueriesContext(connection) as queries:
        proofs_along([consistency_path(3, SIZE)])
    assert len(queries) == 1
    assert (PublicLog.objects.get().size, LogRecord.objects.count()) == (SIZE, SIZE)


def test_a_proof_grows_with_the_logarithm_of_the_size():
    assert len(inclusion_path(123_456, 10**9)) == 30
    assert len(consistency_path(123_457, 10**9)) == 31


def test_a_checkpoint_opens_only_as_it_was_signed():
    log = HandMadeLog(("move", []))
    key, note = log.key, log.checkpoint()
    witnessed = f"{note}— witness.example {base64.b64encode(bytes(68)).decode()}\n"
    assert key.open(note).size == key.open(witnessed).size == 1
    assert read_verifier_key(f" {key}\n") == key
    for bad, cause in {
        note.replace("\n1\n", "\n2\n"): "signature",
        sign_checkpoint(log.origin, "08" * 32, 1, bytes(32)): "signature",
        sign_checkpoint("other\x1b", log.private_key, 1, bytes(32)): r"log other\\x1b, but",
        note.replace("\n1\n", "\n01\n"): "damaged",
        note[:-9] + "\n": "signature|damaged",
        note.split("—")[0]: "damaged",
    }.items():
        with pytest.raises(BadProof, match=cause):
            key.open(bad)
    for bad in ("", str(key)[:-1], "x" + str(key), str(key).replace("+A", "+B", 1)):
        with pytest.raises(BadProof, match="not a verifier key"):
            read_verifier_key(bad)


def test_the_checkpoint_in_the_docs_opens_with_the_key_there():
    text = (ROOT / "docs" / "format-public-log.md").read_text()
    key = read_verifier_key(re.search(r"`(wattledger/\S+)`", text)[1])
    assert key.open(re.search(r"```\n(wattledger/.*?)```", text, re.DOTALL)[1]).size == 22
