"""Checkpoints: a log's size and root, as a C2SP signed note."""

import re
from contextlib import suppress
from hashlib import sha256
from typing import NamedTuple

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from certificates.rules.untrusted import BadProof, from_base64, printable, to_base64

_ED25519 = b"\1"
_NOTE = re.compile(
    r"(?P<text>(?P<origin>[^\n]+)\n(?P<size>0|[1-9][0-9]{0,17})\n(?P<root>[A-Za-z0-9+/]{43}=)\n)"
    r"\n(?P<signatures>(?:— \S+ \S+\n){1,100})"
)


class Checkpoint(NamedTuple):
    size: int
    root: bytes
    note: str


class VerifierKey(NamedTuple):
    origin: str
    public_key: bytes

    def __str__(self) -> str:
        return f"{self.origin}+{self.key_id.hex()}+{to_base64(_ED25519 + self.public_key)}"

    @property
    def key_id(self) -> bytes:
        return sha256(f"{self.origin}\n".encode() + _ED25519 + self.public_key).digest()[:4]

    def open(self, note: str, what: str = "The checkpoint") -> Checkpoint:
        """Other signatures, such as a witness's, may stand beside this key's."""
        if not (parts := _NOTE.fullmatch(note)):
            raise BadProof(
                f"{what} is damaged: it should be an origin, a size, a root, an empty line and a "
                "signature."
            )
        if parts["origin"] != self.origin:
            raise BadProof(
                f"{what} is of the log {printable(parts['origin'])}, but the key is that of "
                f"{self.origin}."
            )
        for line in parts["signatures"].splitlines():
            _, name, encoded = line.split(" ")
            signature = from_base64(encoded, what)
            if (name, signature[:4]) == (self.origin, self.key_id):
                with suppress(InvalidSignature):
                    verifier = Ed25519PublicKey.from_public_bytes(self.public_key)
                    verifier.verify(signature[4:], parts["text"].encode())
                    return Checkpoint(int(parts["size"]), from_base64(parts["root"], what), note)
        raise BadProof(f"{what} does not bear this key's signature. It was changed or forged.")


def read_verifier_key(text: str) -> VerifierKey:
    text = text.strip()
    if parts := re.fullmatch(r"([^+\s]+)\+[0-9a-f]{8}\+([A-Za-z0-9+/]{44})", text):
        key = VerifierKey(parts[1], from_base64(parts[2], "The key")[1:])
        if text.isprintable() and str(key) == text:
            return key
    raise BadProof(
        "That is not a verifier key, or it was mistyped. Copy the whole of it, ORIGIN+ID+KEY, "
        "from the registry's page “Public log”.",
        code="bad_key",
    )


def verifier_key(origin: str, private_key: str) -> VerifierKey:
    return VerifierKey(origin, _signer(private_key).public_key().public_bytes_raw())


def sign_checkpoint(origin: str, private_key: str, size: int, root: bytes) -> str:
    text = f"{origin}\n{size}\n{to_base64(root)}\n"
    signature = verifier_key(origin, private_key).key_id + _signer(private_key).sign(text.encode())
    return f"{text}\n— {origin} {to_base64(signature)}\n"


def _signer(private_key: str) -> Ed25519PrivateKey:
    return Ed25519PrivateKey.from_private_bytes(bytes.fromhex(private_key))
