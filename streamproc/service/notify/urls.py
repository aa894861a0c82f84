"""The types of the settings that hold URLs. Errors never quote a URL, as it may hold a secret."""

import re
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, SecretStr


def _checked(url: str) -> str:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        (parts.hostname or "").encode("idna")
    except ValueError:
        valid = False
    if not valid or not re.fullmatch(r"[!-~]+", url):
        raise ValueError("must be an http:// or https:// URL, in ASCII and without spaces")
    return url


def _url_list(given: object) -> list[str]:
    """Return the distinct URLs of a list, or of text with commas between them."""
    items = given if isinstance(given, list | tuple) else [given]
    urls = (url for item in items for url in re.split(r",\s*(?=\w+://)", str(item)))
    return list(dict.fromkeys(_checked(url.strip()) for url in urls))


def _page_url(url: str) -> str:
    parts = urlsplit(_checked(url))
    if "@" in parts.netloc or re.search(r"[?#<>|\"'`]", url):
        raise ValueError("must have a host, and perhaps a port and a path, but nothing else")
    return url.rstrip("/") + "/"


SecretUrls = Annotated[tuple[SecretStr, ...], BeforeValidator(_url_list)]
PageUrl = Annotated[str, AfterValidator(_page_url)]
