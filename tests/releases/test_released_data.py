import json

import pytest

from core.files import read_file
from core.models import StoredFile
from registry.demo import cast
from tests.releases.make_backup import FOLDER, totals
from tests.support.commands import run_command

# The first schema came before any release, and gives the restore some migrations to run.
RELEASES = ["first-schema", "0.1.0"]


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("release", RELEASES)
def test_data_stored_by_a_release_opens_whole(release, client):
    restored = run_command("restore", FOLDER / f"{release}.zip")
    assert restored.status == 0, restored.stderr
    assert totals() == json.loads((FOLDER / f"{release}.json").read_text())
    assert run_command("verify_ledger").status == 0
    assert all(len(read_file(file)) == file.size for file in StoredFile._base_manager.all())
    for _, email in cast.LOGINS:
        assert client.login(email=email, password=cast.PASSWORD)
        assert client.get("/", follow=True).status_code == 200
