"""Tokens, TLS and the log. Every server here listens on loopback."""

import json
import re
import ssl
import subprocess
import urllib.error
import urllib.request

import pytest

from roadwave.base.errors import InvalidArgumentError
from roadwave.service.access import Access
from roadwave_client import Client
from tests.support.commands import run_command
from tests.support.servers import ROADWAVE, TOKEN, refused, roadwave


def test_only_loopback_goes_without_a_token_or_leave():
    for address in ("127.0.0.1:1", "localhost:1", "[::1]:1", "unix:/a"):
        Access().check_exposure(address, "--listen")
    for address in ("0.0.0.0:1", "[::]:1"):
        Access(token=TOKEN).check_exposure(address, "--listen")
        Access(anonymous=True).check_exposure(address, "--listen")
        with pytest.raises(InvalidArgumentError, match="open to other machines"):
            Access().check_exposure(address, "--listen")
    assert "open to other machines" in roadwave("serve", "--listen=0.0.0.0:0", forked=True).stderr


def test_a_token_and_tls(guarded):
    with (
        Client(guarded.address, token=TOKEN, ca_file=guarded.certificate) as client,
        client.open_run("road.sumocfg") as run,
    ):
        with run.ticks() as ticks:
            assert next(ticks).t == 100
        assert len(run.link_table(105))
    with Client(guarded.address, token=TOKEN) as client, refused("UNAVAILABLE", "both ends use TLS"):
        client.list_runs()


@pytest.mark.parametrize(("token", "cause"), [("", "needs a token"), (TOKEN[:-1], "is wrong")])
def test_a_missing_or_wrong_token(guarded, token, cause):
    with Client(guarded.address, token=token, ca_file=guarded.certificate) as client:
        assert client.is_serving()
        streams = lambda: client.link_table(0), lambda: next(client.ticks()), lambda: client.channel_matrix("a", "b", 0)
        for call in (client.list_runs, client.open_run, *streams):
            with refused("UNAUTHENTICATED", cause):
                call()


def test_metrics_follow_the_same_rules(guarded):
    url = f"https://{re.search(r'Metrics are on (.+)[.]', guarded.log)[1]}/metrics"
    trust = ssl.create_default_context(cafile=guarded.certificate)
    with urllib.request.urlopen(
        urllib.request.Request(url, headers={"Authorization": f"Bearer {TOKEN}"}), context=trust
    ) as page:
        assert b"roadwave_runs" in page.read()
    with pytest.raises(urllib.error.HTTPError, match="401"):
        urllib.request.urlopen(url, context=trust)


def test_bad_credentials_end_the_server(tmp_path):
    (tmp_path / "a").write_text("short")
    serve = "serve", "--listen=127.0.0.1:0"
    assert "16 or more" in run_command(*serve, "--token-file", tmp_path / "a").stderr
    assert "not a certificate" in run_command(*serve, "--tls-cert", tmp_path / "a", "--tls-key", tmp_path / "a").stderr


def test_a_json_log_and_the_health_command(tmp_path):
    address = f"unix:{tmp_path}/s"
    with subprocess.Popen(
        [*ROADWAVE, "serve", "--log-format=json", "--listen", address], stderr=subprocess.PIPE
    ) as server:
        try:
            while not (entry := json.loads(server.stderr.readline()))["message"].startswith("Serving"):
                assert entry.keys() == {"time", "level", "message"}
            assert roadwave("health", "--server", address).returncode == 0
            second_server = roadwave("serve", "--log-format=json", "--listen", address, forked=True)
            assert json.loads(second_server.stderr)["level"] == "error"
        finally:
            server.terminate()
    assert run_command("health", "--server", address).returncode == 1
