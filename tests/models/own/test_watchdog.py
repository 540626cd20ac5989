"""A user's model that never returns."""

import subprocess
from pathlib import Path

import pytest

from roadwave.base.cancellation import cancel_when
from roadwave.models.own.watchdog import describe_running_calls, watching_user_code
from roadwave_client import Client, Nodes
from tests.support.servers import refused, serving, wait_until

SLEEPING_MODEL = "import time\ndef loss_db(link, scene):\n    time.sleep(1e6)\n"
LOOPING_MODEL = "import time\ndef losses_db(links, scene):\n    while True: pass\n"


def test_a_call_is_logged_once_its_client_has_given_up(caplog):
    with cancel_when(lambda: True), watching_user_code(Path(__file__), lambda: "for a test"):
        wait_until(lambda: "the model has not returned, for a test." in caplog.text)
        assert f"{__file__}, line " in caplog.text
        assert len(describe_running_calls()) == 1
    assert describe_running_calls() == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "stop"), [(SLEEPING_MODEL, "signal"), (LOOPING_MODEL, "input")], ids=["sleep", "loop"]
)
def test_a_stuck_model_is_named_and_does_not_keep_the_server_alive(model, stop, tmp_path):
    path = tmp_path / "stuck.py"
    path.write_text(model)
    expected = f"{path}, line 3: the model has not returned, for the link between 'a' and 'b'."
    with serving("--model", path, "--until-stdin-closes", stdin=subprocess.PIPE) as server:
        with Client(server.address, timeout_s=2) as client:
            client.push_tick(0, Nodes(["a", "b"], [0, 100], 0))
            with refused("DEADLINE_EXCEEDED", None):
                client.rx_power("a", "b", 0)
        assert expected in server.stderr.readline()

        if stop == "signal":
            server.terminate()
        else:
            server.stdin.close()
        try:
            assert server.wait(60) == 0
        finally:
            server.kill()
        assert f"{expected} Roadwave ends without waiting for it." in server.stderr.read()
