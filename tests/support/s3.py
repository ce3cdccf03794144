"""SeaweedFS, a real store that speaks S3, on loopback."""

import json
import shutil
import subprocess
from contextlib import contextmanager, suppress

import boto3
import pytest
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from tests.support.installation import free_port, wait_until

needs_weed = pytest.mark.skipif(not shutil.which("weed"), reason="SeaweedFS is not on the PATH")

BUCKET = "wattledger"
# Each key's secret is its name. `user` has what a bucket policy gives it.
_IDENTITIES = {"operator": ["Admin", "Read", "Write", "List"], "user": []}


@contextmanager
def seaweed(folder):
    """Gives the operator's client. Every port is a free one, and nothing is reported home."""
    identities = [
        {"name": name, "actions": actions, "credentials": [{"accessKey": name, "secretKey": name}]}
        for name, actions in _IDENTITIES.items()
    ]
    (folder / "s3.json").write_text(json.dumps({"identities": identities}))
    free = set()
    while len(free) < 8:
        free.add(free_port())
    parts = ("master", "volume", "filer", "s3")
    ports = {f"{part}.port{kind}": free.pop() for part in parts for kind in ("", ".grpc")}
    command = [
        *("weed", "-logtostderr", "server", "-s3", "-ip=127.0.0.1", "-ip.bind=127.0.0.1"),
        *("-master.telemetry=false", "-master.peers=none", "-master.volumeSizeLimitMB=64"),
        *("-s3.port.iceberg=0", "-volume.max=20", "-volume.minFreeSpace=0"),
        *(f"-dir={folder}", f"-s3.config={folder}/s3.json"),
        *(f"-{name}={port}" for name, port in ports.items()),
    ]
    client = boto3.client(
        "s3",
        "us-east-1",
        endpoint_url=f"http://127.0.0.1:{ports['s3.port']}",
        aws_access_key_id="operator",
        aws_secret_access_key="operator",
        config=Config(retries={"total_max_attempts": 1}),
    )

    def has_bucket():
        assert server.poll() is None, (folder / "log").read_text()
        with suppress(BotoCoreError, ClientError):
            return client.create_bucket(Bucket=BUCKET)

    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, cwd=folder, stdout=log, stderr=log) as server,
    ):
        try:
            wait_until(has_bucket)
            client.process = server
            yield client
        finally:
            server.kill()
