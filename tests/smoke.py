"""A short walk that uses every dependency, and no test library. `.ci/lowest` runs it.

It fills the empty data folder that WATTLEDGER_DATA_DIR names.
"""

import html
import io
import os
import re
import subprocess
import sys
from collections import deque
from urllib.parse import urlsplit
from urllib.request import urlopen

import django

# The server's own databases are only connected to.
POSTGRES_URL = os.environ.pop("DATABASE_URL", "")
ON_POSTGRES = """
from django.db import connection
from django.db.backends.postgresql.psycopg_any import is_psycopg3
connection.ensure_connection()
assert not is_psycopg3
"""


def crawl(client, start, seen):
    """Follows one link to each page and each kind of download that is not in `seen` yet."""
    from django.core.cache import cache
    from django.urls import resolve

    waiting = deque([start])
    while waiting:
        cache.clear()  # or a visitor would meet the rate limit
        response = client.get(url := waiting.popleft(), follow=True)
        body = response.getvalue()
        assert response.status_code == 200, f"{url}: {response.status_code}"
        if "html" in response["Content-Type"]:
            for link in map(html.unescape, re.findall(r'href="([/?][^"#]*)', body.decode())):
                link = urlsplit(url).path + link if link.startswith("?") else link
                if not link.startswith("/static/"):
                    download = re.search(r"download=\w+", link)
                    kind = download[0] if download else resolve(urlsplit(link).path).view_name
                    if kind not in seen:
                        seen.add(kind)
                        waiting.append(link)


def walk_the_demo():
    from django.test import Client
    from django.utils import timezone

    from accounts.models import User
    from registry.demo import cast
    from registry.demo.building import add_sample_data_once

    add_sample_data_once(timezone.now())
    seen = set()
    for _, email in cast.LOGINS[:5]:
        client = Client(headers={"Host": "localhost"})
        client.force_login(User.objects.get(email=email))
        crawl(client, "/r/sierra/", seen)
    assert {"certificates:portfolio", "download=xlsx"} <= seen
    return len(seen)


def use_the_api():
    import xlsxwriter
    from django_scopes import scope

    from accounts.actors import actor_for, administration_of
    from core.actors import Route
    from core.models import Registry
    from registry.api_urls import TOPICS
    from tests.support.api import Api

    with scope(registry=(registry := Registry.objects.get(slug="sierra"))):
        api = Api(actor_for(administration_of(registry), "Smoke test", Route.COMMAND))
    api.client.defaults["HTTP_HOST"] = "localhost"
    endpoints = [endpoint for topic in TOPICS for endpoint in topic.endpoints]
    for path in ["schema/", *(e.path for e in endpoints if e.is_list and "<" not in e.path)]:
        assert api.get(path).status_code < 500, path
    with xlsxwriter.Workbook(file := io.BytesIO()) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, ["UNITID", "Vintage", "BeginDate", "EndDate", "TotalMWh"])
        sheet.write_row(1, 0, ["Nowhere", "01/2024", "01/01/2024", "01/31/2024", 1.5])
    assert api.send("uploads/", file.getvalue()).json()["counts"]["rejected"] == 1


def serve():
    command = [sys.executable, "manage.py", "serve", "--bind", "127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            site = re.search(r"http://[\d.:]+", server.stdout.readline())[0]
            for path in ("/account/login/", "/static/wattledger.css"):
                urlopen(site + path, timeout=60).close()
        finally:
            server.terminate()


def main():
    os.environ["DJANGO_SETTINGS_MODULE"] = "registry.settings"
    django.setup()
    from django.core.management import call_command

    import sftp.server  # noqa: F401
    from core.hosting.s3 import S3Storage

    call_command("migrate", verbosity=0)
    pages = walk_the_demo()
    use_the_api()
    serve()
    S3Storage(bucket_name="any", client_config={"request_checksum_calculation": "when_required"})
    if POSTGRES_URL:
        command = [sys.executable, "manage.py", "shell", "--no-imports", "-c", ON_POSTGRES]
        subprocess.run(command, env={**os.environ, "DATABASE_URL": POSTGRES_URL}, check=True)
    print(f"Django {django.__version__} and the other lowest versions served {pages} pages.")


if __name__ == "__main__":
    main()
