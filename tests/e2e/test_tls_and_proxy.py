"""nginx with a private authority, and tinyproxy."""

import subprocess
from contextlib import contextmanager

import pytest
from rig.lobster import lobster
from rig.nginx import issue_certificates, nginx
from rig.processes import free_port, server

PAGE = 'location / { return 200 "ok"; }'
LOAD = ("--requests", 20, "--rate", 0, "--target", "error_rate=0")


@pytest.fixture
def keys(folder):
    return issue_certificates(folder)


@contextmanager
def tinyproxy(folder):
    port, log = free_port(), folder / "proxy.log"
    settings = f'Port {port}\nListen 127.0.0.1\nBasicAuth ann opensesame\nLogFile "{log}"\nLogLevel Connect\n'
    (folder / "proxy.conf").write_text(settings)
    with server(["tinyproxy", "-d", "-c", folder / "proxy.conf"], port):
        yield f"127.0.0.1:{port}", log


def test_a_private_authority_is_trusted_only_when_named(keys):
    (keys / "windows.pem").write_bytes((keys / "ca.pem").read_text().replace("\n", "\r\n").encode("utf-16"))
    with nginx(PAGE, certificates=keys) as site:
        assert "--ca-cert" in lobster(site.url, *LOAD).exits(3).err
        lobster(site.url, *LOAD, "--ca-cert", keys / "windows.pem").exits(0)
        lobster(site.url, *LOAD, env={"SSL_CERT_FILE": str(keys / "ca.pem")}).exits(0)
        assert "warning" in lobster(site.url, *LOAD, "--insecure-skip-verify").exits(0).err
        wrong_name = lobster(f"https://localhost:{site.port}", *LOAD, "--ca-cert", keys / "ca.pem")
        assert "another host name" in wrong_name.exits(3).err
        assert "https" in lobster(f"http://127.0.0.1:{site.port}", *LOAD).exits(3).err


def test_a_self_signed_certificate_can_be_its_own_authority(folder):
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=dev -keyout server.key -out server.pem"
    subprocess.run([*make.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=folder, check=True)
    with nginx(PAGE, certificates=folder) as site:
        assert "self-signed" in lobster(site.url, *LOAD).exits(3).err
        lobster(site.url, *LOAD, "--ca-cert", folder / "server.pem").exits(0)
        lobster(f"https://localhost:{site.port}", *LOAD, "--ca-cert", folder / "server.pem").exits(3)


def test_a_client_certificate_is_presented(keys):
    trust = ("--ca-cert", keys / "ca.pem")
    with nginx(
        f"{PAGE} ssl_verify_client on; ssl_client_certificate {keys}/ca.pem;", certificates=keys
    ) as site:
        assert "--client-cert" in lobster(site.url, *LOAD, *trust).exits(3).err
        identity = ("--client-cert", keys / "client.pem", "--client-key")
        lobster(site.url, *LOAD, *trust, *identity, keys / "client.key").exits(0)
        assert "does not fit" in lobster(site.url, *LOAD, *trust, *identity, keys / "ca.key").exits(2).err


def test_resolve_keeps_sni_and_host_and_http_may_move_to_https(keys):
    named = 'if ($ssl_server_name = $host) { return 200 "ok"; } return 421;'
    with (
        nginx(named, certificates=keys) as secure,
        nginx(f"return 301 https://$host:{secure.port}/;") as plain,
    ):
        pins = [f"--resolve=shop.test:{site.port}:127.0.0.1" for site in (plain, secure)]
        report = (
            lobster(f"shop.test:{plain.port}", *LOAD, *pins, "--ca-cert", keys / "ca.pem").exits(0).report
        )
    assert [row["url"] for row in report["url_validations"]] == [f"https://shop.test:{secure.port}/"]


def test_http_and_https_go_through_a_proxy(keys):
    with tinyproxy(keys) as (proxy, log), nginx(PAGE) as plain, nginx(PAGE, certificates=keys) as secure:
        for site, request in [(plain, f"GET {plain.url}/ "), (secure, f"CONNECT 127.0.0.1:{secure.port} ")]:
            flags = (site.url, *LOAD, "--ca-cert", keys / "ca.pem", "--proxy")
            assert "407" in lobster(*flags, proxy).exits(3).err
            finished = lobster(*flags, f"http://ann:opensesame@{proxy}").exits(0)
            assert "through the proxy" in finished.err
            assert "opensesame" not in finished.err + str(finished.report)
            assert request in log.read_text()
            assert sum('"GET / ' in line for line in site.requests()) == 21
