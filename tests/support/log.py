"""Servers on loopback for the audit to ask: the real registry, or a log made by hand."""

import json
import re
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import parse_qsl, urlsplit

from django.db import connections
from django.test import Client

from certificates.models import LogRecord, PublicLog
from certificates.rules.checkpoints import sign_checkpoint, verifier_key
from certificates.rules.merkle import Tree, consistency_path, inclusion_path
from certificates.rules.untrusted import to_base64
from tests.support.commands import run_command


@contextmanager
def serving(respond):
    """`respond(path)` gives a status, headers and chunks of bytes; or None and raw chunks."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, headers, chunks = respond(self.path)
            with suppress(ConnectionError):
                if status:
                    self.send_response(status)
                    for header in headers.items():
                        self.send_header(*header)
                    self.end_headers()
                for chunk in chunks:
                    self.wfile.write(chunk)

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=[0.005], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def serving_registry(slug):
    """The real routes, inside the test's transaction. Gives the log's address."""
    connection = connections["default"]

    def respond(path):
        connections["default"] = connection
        response = Client().get(path)
        return response.status_code, dict(response.headers), [response.content]

    connection.inc_thread_sharing()
    try:
        with serving(respond) as address:
            yield f"{address}/api/v1/public/{slug}/log/"
    finally:
        connection.dec_thread_sharing()


def audit(url, key, *options):
    run = run_command("audit_registry", url, "--key", key, "--json", *options)
    assert run.status == (0 if run.json.get("verified") else 1)
    return run.json


def forget_log(keep=0):
    """Leaves the seals after the first `keep` without records, as they are before an upgrade."""
    LogRecord.objects.filter(index__gte=keep).delete()
    log, tree = PublicLog.objects.get(), Tree()
    for record in LogRecord.objects.order_by("index"):
        tree.append(record.body.encode())
    signed = sign_checkpoint(log.origin, log.private_key, keep, tree.root)
    PublicLog.objects.update(size=keep, last_seal=keep, checkpoint=signed)


def lot(change, first, last, batch="X-1-CA-2024-01-1", **more):
    facts = {"generator_id": 1, "vintage": "2024-01", "fuel": "wind", "unit_state": "CA"}
    place = {"change": change, "batch": batch, "first": first, "last": last}
    return {**place, **facts, "programs": [], **more}


class HandMadeLog:
    """An operator who signs whatever they like. A step is a kind, lots and further fields."""

    origin, private_key = "example.org/log", "07" * 32
    key = verifier_key(origin, private_key)
    page_size = 2

    def __init__(self, *steps):
        self.records, self.asked = [], []
        self.add(*steps)

    def add(self, *steps):
        for kind, lots, *more in steps:
            fields = {"seal": len(self.records) + 1, "digest": "0" * 64, "kind": kind}
            fields |= {"at": "2024-06-01T12:00:00Z", "lots": lots}
            if kind == "retire":
                claim = {"reason": "voluntary", "program": None, "year": 2024}
                fields["claim"] = {**claim, "beneficiary_hash": "0" * 64}
            self.records.append(json.dumps(fields | (more[0] if more else {})).encode())

    def hash_of(self, leaves):
        tree = Tree()
        for index in leaves:
            tree.append(self.records[index])
        return tree.root

    def proof(self, path):
        return [to_base64(self.hash_of(leaves)) for leaves in path]

    def checkpoint(self):
        size = len(self.records)
        return sign_checkpoint(self.origin, self.private_key, size, self.hash_of(range(size)))

    def receipt(self, *indexes):
        records = [
            {
                "index": index,
                "record": to_base64(self.records[index]),
                "proof": self.proof(inclusion_path(index, len(self.records))),
            }
            for index in indexes
        ]
        return {"checkpoint": self.checkpoint(), "records": records, "opening": None}

    def respond(self, address):
        self.asked.append(address)
        parts = urlsplit(address)
        query = {name: int(value) for name, value in parse_qsl(parts.query)}
        if parts.path == "/checkpoint/":
            return 200, {}, [self.checkpoint().encode()]
        if single := re.fullmatch(r"/records/(\d+)/", parts.path):
            return 200, {}, [self.records[int(single[1])]]
        if parts.path == "/records/":
            page = self.records[query["start"] :][: self.page_size]
            answer = {"records": list(map(to_base64, page))}
        elif parts.path == "/consistency/":
            answer = {"proof": self.proof(consistency_path(query["from"], query["to"]))}
        else:
            answer = {"size": len(self.records)}
        return 200, {}, [json.dumps(answer).encode()]
