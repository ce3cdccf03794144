from http.cookies import SimpleCookie

import requests

from tests.support.world import PASSWORD

HOST = "registry.example.org"


class Visitor:
    """A browser as the web server sees it from behind a proxy that ends TLS."""

    def __init__(self, port):
        self._server = f"http://127.0.0.1:{port}"
        self.cookies = SimpleCookie()

    def request(self, method, path, headers=(), **options):
        """Over 45 seconds counts as a hang. A header set to None is left out."""
        usual = {
            "Host": HOST,
            "Origin": f"https://{HOST}",
            "X-Forwarded-Proto": "https",
            "X-Forwarded-For": "203.0.113.7",
            "Cookie": "; ".join(f"{name}={it.value}" for name, it in self.cookies.items()),
        }
        with requests.Session() as session:
            session.trust_env = False
            response = session.request(
                method,
                self._server + path,
                headers=usual | dict(headers),
                allow_redirects=False,
                timeout=45,
                **options,
            )
        for cookie in response.raw.headers.getlist("Set-Cookie"):
            self.cookies.load(cookie)
        return response

    def get(self, path, headers=()):
        return self.request("GET", path, headers)

    def post(self, path, data=(), **options):
        if "csrftoken" not in self.cookies:
            self.get("/account/login/")
        token = {"csrfmiddlewaretoken": self.cookies["csrftoken"].value}
        return self.request("POST", path, data=token | dict(data), **options)

    def sign_in(self, actor):
        response = self.post("/account/login/", {"login": actor.name, "password": PASSWORD})
        assert response.status_code == 302, response.text
        return self

    def upload(self, world, data):
        return self.post(world.url("generation:load"), files={"file": ("meters.csv", data)})
