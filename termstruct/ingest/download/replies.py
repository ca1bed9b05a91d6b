"""Getting one whole table from a service, or an error: never an error page or half a table."""

import csv
import re
from html.parser import HTMLParser

from termstruct.errors import DownloadError
from termstruct.ingest.download.client import Client, Reply, TransientError
from termstruct.ingest.download.sources import Request, Service
from termstruct.notices import Command, Use


class Downloader:
    """Sends one service's requests, keeping the session token that its form needs."""

    def __init__(self, client: Client, service: Service, base_url: str) -> None:
        self._client = client
        self._service = service
        self._base_url = base_url.rstrip("/")
        self._token: str | None = None

    def url(self, request: Request) -> str:
        return self._base_url + request.path

    def table(self, request: Request) -> bytes:
        """The reply's CSV; empty where the service has nothing for those days."""
        return self._client.retrying(self.url(request), lambda: self._whole(request))

    def _whole(self, request: Request) -> bytes:
        reply = self._ask(request)
        if reply.status == 404 or not reply.content.strip():
            return b""
        # With no stated length, a dropped connection looks like the end: ask again and compare.
        if not reply.framed and self._ask(request).content != reply.content:
            raise TransientError("sent a reply that was cut off")
        if not re.search(self._service.signature, reply.content[:65536]):
            start = reply.content[:80].decode(errors="replace").strip()
            raise TransientError(f"sent {start!r} in place of a table")
        if _cut_off(reply.content, self._service.ends_lines):
            raise TransientError("sent a reply that was cut off in its last row")
        return reply.content

    def _ask(self, request: Request) -> Reply:
        url = self.url(request)
        form = None if request.form is None else {**request.form, "_csrf": self._session()}
        reply = self._client.send(url, form)
        if form is not None and (reply.status == 403 or reply.is_html):
            self._token = None
            raise TransientError("refused the session token, or sent a web page in place of data")
        # A web page with 404 is a wrong address, not a lack of results.
        if not (reply.status == 404 and self._service.none_is_404 and not reply.is_html):
            _require_success(url, reply, self._service.kind)
        if reply.is_html:
            raise TransientError("sent a web page in place of data")
        return reply

    def _session(self) -> str:
        if self._token is None:
            url = self._base_url + self._service.form_page
            reply = self._client.send(url)
            _require_success(url, reply, self._service.kind)
            page = _TokenFinder()
            page.feed(reply.content.decode(errors="replace"))
            if page.token is None:
                raise TransientError("has no session token on its form page")
            self._token = page.token
        return self._token


def _require_success(url: str, reply: Reply, kind: str) -> None:
    if reply.status in (401, 403):
        raise DownloadError(
            f"{url} refused the request ({reply.status}). Download the file in a browser, "
            "and load it with ",
            Command(f"ingest {kind}", "FILE"),
            ".",
        )
    if reply.status not in (200, 204):
        raise DownloadError(
            f"{url} answered {reply.status}. Check the series' name; if the service has moved, "
            "give its new address with ",
            Use("base_url"),
            ".",
        )


def _cut_off(content: bytes, ends_lines: bool) -> bool:
    """Whether the last row lacks its line end where one is due, or some of its fields."""
    if content.endswith((b"\n", b"\r")):
        return False
    last = content[-65536:].decode(errors="replace").splitlines()[-2:]
    widths = [len(row) for row in csv.reader(last)]
    return ends_lines or widths[-1] < widths[0]


class _TokenFinder(HTMLParser):
    token: str | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        fields = dict(attrs)
        if fields.get("name") == "_csrf":
            self.token = fields.get("value") or fields.get("content") or self.token
