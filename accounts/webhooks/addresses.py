"""Where a webhook may lead. Any owner chooses that, so it must not be the operator's network."""

import re
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from urllib.parse import urlsplit

from django.conf import settings

from core.errors import Refusal

MAX_URL_CHARACTERS = 2000
_GLOBAL_UNICAST = ip_network("2000::/3")
_NAT64 = ip_network("64:ff9b::/96")
# Older releases of Python take most of this block for global.
_PROTOCOL_ASSIGNMENTS = ip_network("192.0.0.0/24")


def is_public(text: str) -> bool:
    """An IPv6 address that stands for an IPv4 one is judged as that."""
    address = ip_address(text)
    if isinstance(address, IPv6Address):
        translated = IPv4Address(address.packed[-4:]) if address in _NAT64 else None
        if inner := address.ipv4_mapped or address.sixtofour or translated:
            return is_public(str(inner))
        return address.is_global and address in _GLOBAL_UNICAST
    return address.is_global and not (address.is_multicast or address in _PROTOCOL_ASSIGNMENTS)


def clean_url(text: str) -> str:
    """Checks the form alone: what a name resolves to can change, so `sending` judges that."""
    url = text.strip()
    if len(url) > MAX_URL_CHARACTERS:
        raise _refusal(f"Shorten the address to {MAX_URL_CHARACTERS:,} characters.")
    if not re.fullmatch(r"[!-~]*", url):
        raise _refusal(
            "Write the address in ASCII, without spaces: percent-encode its path, and give an "
            "international host name in its xn-- form."
        )
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna")
        is_whole = re.fullmatch(rb"[\w.:-]+", host) and parts.port != 0
    except ValueError:
        is_whole = False
    if not is_whole or parts.scheme not in ("https", "http"):
        raise _refusal("Give a whole address, such as https://example.org/hooks/registry.")
    if parts.scheme == "http" and not settings.WEBHOOKS_PRIVATE:
        raise _refusal("Give an https:// address. This registry sends nothing by plain HTTP.")
    if "@" in parts.netloc:
        raise _refusal("Leave the user name and password out. The signature shows who sends.")
    return url


def _refusal(message: str) -> Refusal:
    return Refusal(message, code="invalid_url", field="url")
