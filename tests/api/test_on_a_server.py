import json
import re
import shlex
import subprocess
import sys
from urllib.request import urlopen

import pytest

from tests.support.api import new_key
from tests.support.installation import free_port, wait_for_port
from tests.support.reference_data import ROOT
from tests.support.world import World


@pytest.mark.processes
def test_the_manuals_commands_lead_from_a_key_to_a_retirement(installation, tmp_path):
    port = free_port()
    installation.run("migrate")
    installation.start("serve", "--bind", f"127.0.0.1:{port}")
    wait_for_port(port)
    program = shlex.join([sys.executable, str(ROOT / "manage.py")])
    script = [
        f'wattledger() {{ {program} "$@"; }}',
        'curl() { command curl --fail-with-body --noproxy "*" "$@" && echo; }',
        *re.findall(r"```sh\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.S),
        # Some clients send a body in chunks, without its length.
        'curl -sS "$API/uploads/" -H "Authorization: Bearer $QRE" -F file=@june.csv'
        ' -H "Transfer-Encoding: chunked"',
    ]
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", "\n".join(script)],
        env={**installation.env, "API": f"http://127.0.0.1:{port}/api/v1"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    *_, address, chunked = done.stdout.splitlines()
    with urlopen(address) as public_page:
        assert "500" in public_page.read().decode()
    assert json.loads(chunked)["counts"]["unchanged"] == 1
    assert ",1,500,500,retired" in installation.run("export_table", "holdings").stdout


@pytest.mark.browser
def test_the_schema_browser_makes_a_call_under_the_content_security_policy(page):
    key = new_key(World().holder)
    assert "default-src 'self'" in page.goto("/api/v1/docs/").headers["content-security-policy"]
    page.get_by_role("button", name="Authorize").first.click()
    page.locator(".auth-container input").fill(key)
    page.locator(".auth-btn-wrapper .authorize").click()
    page.locator(".auth-btn-wrapper .btn-done").click()
    page.get_by_text("Whose key this is").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    page.locator(".live-responses-table").get_by_text('"Holder"').wait_for()
