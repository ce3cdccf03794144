"""Stored files in a real S3-compatible store, with the permissions and options of the manual."""

import json
import os
import re
import signal
from zipfile import ZipFile

import pytest
from django.core.files.storage import default_storage
from django.utils import timezone

from core.files import FileDenied, FileLost, StorageUnavailable, read_file, store_file
from core.models import StoredFile
from generation.models import Upload
from registry.backups.restoring import _restore_files
from registry.checks import check_storage
from tests.registry.operation.compose import SERVICES, interpolate
from tests.support.commands import run_command
from tests.support.installation import new_installation, wait_until
from tests.support.meter_files import meter_file, upload
from tests.support.reference_data import ROOT
from tests.support.s3 import BUCKET, needs_weed, seaweed

MANUAL = (ROOT / "docs/settings.md").read_text()
KEYS = {"access_key": "user", "secret_key": "user", "region_name": "us-east-1"}
SAVE_A_FILE = """
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
default_storage.save("composed", ContentFile(b"saved"))
config = default_storage.connection.meta.client.meta.config
print(config.request_checksum_calculation, config.read_timeout)
"""


def use(settings, **options):
    options = {"bucket_name": BUCKET, **KEYS, **options}
    default = {"BACKEND": "core.hosting.s3.S3Storage", "OPTIONS": options}
    settings.STORAGES = {**settings.STORAGES, "default": default}


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"client_config": {"timeout": 5}}, "timeout"),
        ({"client_config": {"read_timeout": "5"}}, "number of seconds"),
        ({"client_config": {"request_checksum_calculation": False}}, "when_required"),
        ({"client_config": "quick"}, "client_config"),
        ({"transfer_config": {"threads": 1}}, "threads"),
        ({"bucket_name": ""}, "bucket_name"),
    ],
)
def test_the_check_names_a_wrong_option(settings, options, named):
    use(settings, **options)
    (error,) = check_storage()
    assert named in error.msg


def permit(store, denied=()):
    """Give the user what the manual names, and no more."""
    bucket = f"arn:aws:s3:::{BUCKET}"
    allowed = {"Action": re.findall(r"`(s3:\w+)`", MANUAL), "Resource": [bucket, f"{bucket}/*"]}
    statements = [{"Effect": "Allow", **allowed}]
    statements += [
        {"Effect": "Deny", "Action": "s3:GetObject", "Resource": f"{bucket}/{path}"}
        for path in denied
    ]
    policy = {"Version": "2012-10-17", "Statement": [{"Principal": "*", **s} for s in statements]}
    store.put_bucket_policy(Bucket=BUCKET, Policy=json.dumps(policy))


def fault_of(stored):
    try:
        read_file(stored)
    except (FileLost, StorageUnavailable) as fault:
        return type(fault)


@needs_weed
@pytest.mark.processes
def test_a_real_store(world, settings, tmp_path):
    """One test, since the store takes seconds to start."""

    def keep(data):
        return store_file(world.registry, timezone.now(), "file", data)

    def headers_of_a_round_trip(data):
        sent = []
        events = default_storage.connection.meta.client.meta.events
        events.register("before-send", lambda request, **_: sent.extend(request.headers))
        assert read_file(keep(data)) == data
        return " ".join(sent).lower()

    with seaweed(tmp_path) as store:
        address = {"endpoint_url": store.meta.endpoint_url}
        permit(store)
        use(settings, **address)
        wait_until(lambda: not default_storage.exists("nothing"))
        assert "checksum" in headers_of_a_round_trip(b"with checksums")

        (example,) = map(json.loads, re.findall(r"```json\n(.*?)```", MANUAL, re.S))
        use(settings, **address, **example)
        assert check_storage() == []
        assert "checksum" not in headers_of_a_round_trip(b"without")
        assert "checksum" not in headers_of_a_round_trip(os.urandom(9 * 2**20))

        world.unit("A")
        upload(world, data := meter_file("A,01/2024,01/01/2024,01/31/2024,10"))
        loaded, gone, denied = Upload.objects.get().file, keep(b"gone"), keep(b"denied")
        store.delete_object(Bucket=BUCKET, Key=gone.path)
        permit(store, [denied.path])
        wait_until(lambda: fault_of(denied) == FileDenied)
        assert fault_of(gone) == FileLost
        backup = run_command("backup", tmp_path / "backup.zip", "--json")
        assert (backup.status, set(backup.json["lost_files"])) == (3, {gone.path, denied.path})
        store.delete_object(Bucket=BUCKET, Key=loaded.path)
        with ZipFile(tmp_path / "backup.zip") as archive:
            _restore_files(archive, StoredFile, {gone.path, denied.path})
        assert read_file(loaded) == data

        dot_env = {
            "WATTLEDGER_STORAGE": "storages.backends.s3.S3Storage",
            "WATTLEDGER_STORAGE_OPTIONS": json.dumps(example | KEYS | address),
        }
        with new_installation(tmp_path / "composed", sqlite=True) as composed:
            passed_on = SERVICES["web"]["environment"]
            composed.env |= {name: interpolate(passed_on[name], dot_env) for name in dot_env}
            said = composed.run("shell", "--no-imports", "-c", SAVE_A_FILE).stdout
        assert said.split() == ["when_required", "10"]
        assert store.get_object(Bucket=BUCKET, Key="composed")["Body"].read() == b"saved"

        use(settings, **address, secret_key="wrong")
        refused = run_command("backup", tmp_path / "none.zip")
        assert refused.status == 1 and "refuses every file" in refused.stderr
        assert not (tmp_path / "none.zip").exists()

        use(settings, **address, client_config={"read_timeout": 0.2})
        store.process.send_signal(signal.SIGSTOP)
        with pytest.raises(StorageUnavailable) as unanswered:
            keep(b"to a store that hangs")
        assert "Read timeout" in str(unanswered.value.__cause__)
