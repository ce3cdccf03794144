"""Outside the checkout, from a wheel and from a git URL, `wattledger demo` serves styled pages."""

import os
import re
import signal
import subprocess
import sys
from urllib.request import urlopen

import pytest

from tests.support.installation import free_port
from tests.support.reference_data import ROOT

pytestmark = pytest.mark.processes


def assert_serves_styled_pages(folder):
    port = free_port()
    unset = ("DJANGO_", "WATTLEDGER_", "DATABASE_URL", "PYTHONPATH")
    environment = {name: os.environ[name] for name in os.environ if not name.startswith(unset)}
    command = [folder / "venv/bin/wattledger", "demo", "--port", str(port)]
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE) as demo:
        try:
            assert b"sample data" in demo.stdout.readline()
            page = urlopen(f"http://127.0.0.1:{port}/account/login/", timeout=60).read().decode()
            assets = re.findall(r'"(/static/[^"]+)"', page)
            kinds = {
                urlopen(f"http://127.0.0.1:{port}{a}").headers.get_content_type() for a in assets
            }
            assert {"text/css", "text/javascript"} <= kinds
        finally:
            demo.send_signal(signal.SIGINT)


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="not a git checkout")
def test_the_demo_runs_from_a_wheel_and_from_a_git_url(tmp_path):
    def pip(*arguments):
        subprocess.run([tmp_path / "venv/bin/pip", "--quiet", *arguments], check=True)

    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    pip("wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    wheel = next(tmp_path.glob("wattledger-*.whl"))
    pip("install", "--no-compile", "--constraint", ROOT / "constraints.txt", wheel)
    assert_serves_styled_pages(tmp_path)

    pip("uninstall", "--yes", "wattledger")
    pip("install", "--no-compile", "--no-deps", f"git+{ROOT.as_uri()}")
    assert_serves_styled_pages(tmp_path)
