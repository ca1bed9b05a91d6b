"""Proxies and certificates. Every server and proxy here is this test's own, on 127.0.0.1."""

import gc
import shutil
import socketserver
import ssl
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest

from termstruct.ingest.download.proxies import proxy_for

TABLE = "observation_date,DTB3\n2024-01-02,5.23\n"
FETCH = ("fetch", "fred", "--from", "2024-01-02", "--to", "2024-01-03", "--pause", 0, "--base-url")


@contextmanager
def serving(server):
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    with server:
        yield server.server_address[1]
        server.shutdown()


class Table(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Length", len(TABLE))
        self.end_headers()
        self.wfile.write(TABLE.encode())

    def log_message(self, *args):
        pass


class Socks(Table):
    """Accepts a SOCKS5 request, then answers in the publisher's place. It connects to nothing."""

    def handle(self):
        for reply in (b"\x05\x00", b"\x05\x00\x00\x01" + bytes(6)):
            self.connection.recv(300)
            self.connection.sendall(reply)
        super().handle()


class Babble(socketserver.BaseRequestHandler):
    def handle(self):
        self.request.recv(300)
        self.request.sendall(b"not a proxy\n")


@pytest.mark.parametrize(
    ("exempt", "direct"),
    [
        ("fd00::/8,127.0.0.0/8", True),
        ("::1, [fe80::]/10, 127.0.0.1", True),
        ("*", True),
        ("fd00::/8,10.0.0.0/8,.example.invalid", False),
    ],
)
def test_no_proxy_may_hold_ranges(cli, publisher, monkeypatch, exempt, direct):
    monkeypatch.setenv("http_proxy", publisher.url)  # it plays the proxy too
    monkeypatch.setenv("no_proxy", exempt)
    publisher.script = [TABLE]
    assert cli.json(*FETCH, publisher.url)["stored"] == 1
    assert publisher.seen[0].target.startswith("/" if direct else "http://")


def test_no_proxy_covers_a_domain_and_an_ipv6_range(publisher, monkeypatch):
    monkeypatch.setenv("https_proxy", publisher.url)
    monkeypatch.setenv("no_proxy", ".a.invalid,*.b.invalid,::1/128")
    hosts = ("x.a.invalid", "x.b.invalid", "[::1]", "c.invalid")
    assert [proxy_for(httpx.URL(f"https://{host}")) for host in hosts] == [None] * 3 + [
        publisher.url
    ]


def test_a_socks_proxy_is_used(cli, publisher, monkeypatch):
    monkeypatch.delenv("no_proxy")
    with serving(HTTPServer(("127.0.0.1", 0), Socks)) as port:
        monkeypatch.setenv("all_proxy", f"socks5://127.0.0.1:{port}")
        assert cli.json(*FETCH, publisher.url)["stored"] == 1
    assert publisher.seen == []


@pytest.mark.parametrize("scheme", ["socks5", "socks4"])
def test_a_broken_proxy_fails_one_step_and_keeps_its_password(
    cli, publisher, monkeypatch, tmp_path, scheme
):
    (tmp_path / "rates.csv").write_text(TABLE)
    (tmp_path / "job.toml").write_text(
        f'market = "us"\n[[source]]\nfetch = "fred"\nbase_url = "{publisher.url}"\nretries = 0\n'
        '[[source]]\nrates = "rates.csv"\n'
    )
    monkeypatch.delenv("no_proxy")
    with serving(socketserver.TCPServer(("127.0.0.1", 0), Babble)) as port:
        monkeypatch.setenv("all_proxy", f"{scheme}://me:secret@127.0.0.1:{port}")
        failed, loaded = cli.json("run", tmp_path / "job.toml", status=3)["steps"]
    gc.collect()  # httpcore leaves a failed handshake's socket open, to warn in a later test
    assert (failed["status"], loaded["status"]) == ("failed", "done")
    assert "the proxy" in failed["detail"].lower() and "secret" not in failed["detail"]


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_a_certificate_failure_is_named_and_not_retried(cli, publisher, monkeypatch, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "own.pem"
    words = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    more = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*words.split(), *more], check=True, capture_output=True)
    context, tries = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), []
    context.load_cert_chain(certificate, key)
    context.sni_callback = lambda *_: tries.append(1)
    server = HTTPServer(("127.0.0.1", 0), Table)
    server.socket = context.wrap_socket(server.socket, server_side=True)
    with serving(server) as port:
        fetch = (*FETCH, f"https://127.0.0.1:{port}")
        message = cli(*fetch, status=1).stderr
        assert "signed certificate" in message and "SSL_CERT_FILE" in message
        assert len(tries) == 1
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "missing.pem"))
        assert "missing.pem" in cli(*fetch, status=1).stderr
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert cli.json(*fetch)["stored"] == 1
