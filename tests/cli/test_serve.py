"""`mmfblocks serve` and `keys`, from clients that know only docs/protocol.md."""

import struct
import subprocess
import sys
from pathlib import Path

import msgpack
import numpy as np
import pytest
import zmq
from zmq.auth import load_certificate

from tests.peers import interrupt, mmfblocks, peer
from tests.waiting import free_endpoint

ROW = np.array([1 + 2j, -0.5j, 3])
BEST = 2 * np.sum(np.abs(ROW)) ** 2 / 0.1  # one user: (Σ √P |h|)² / σ²
REQUEST = {
    "version": 1,
    "channel": {"re": [ROW.real.tolist()], "im": [ROW.imag.tolist()]},
    "groups": 1,
    "antenna_power": 2,
    "noise": 0.1,
}


def endpoint_of(server):
    return next(line for line in server.stderr if line.startswith("Serving on")).split()[-1]


@pytest.fixture(scope="module")
def endpoint():
    with mmfblocks("serve", "tcp://127.0.0.1:*") as server:
        yield endpoint_of(server)
        assert "Designs: " in interrupt(server)[1]


def ask(socket, request):
    socket.send(request if isinstance(request, bytes) else msgpack.packb(request))
    return msgpack.unpackb(socket.recv())


def test_a_request_gets_the_closed_form_in_its_own_kind_of_array(endpoint):
    binary = {"dtype": "<c8", "shape": [1, 3], "data": struct.pack("<6f", 1, 2, 0, -0.5, 3, 0)}
    with peer(zmq.REQ, connect=endpoint) as client:
        listed, raw = ask(client, REQUEST | {"id": "a"}), ask(client, REQUEST | {"channel": binary})
    assert (listed["version"], listed["id"], raw["precoder"]["shape"]) == (1, "a", [3, 1])
    assert [listed["min_sinr"], listed["upper_bound"]] == pytest.approx([BEST, BEST], rel=1e-3)
    for precoder in (
        np.array(listed["precoder"]["re"]) + 1j * np.array(listed["precoder"]["im"]),
        np.frombuffer(raw["precoder"]["data"], raw["precoder"]["dtype"]),
    ):
        assert abs(ROW @ precoder.ravel()) ** 2 / 0.1 == pytest.approx(BEST, rel=1e-3)


@pytest.mark.parametrize(
    ("request_", "reason"),
    [
        (b"", "msgpack"),
        (b"\x91" * 5000, "msgpack"),
        (bytes(2**24 + 1), "limit"),
        (REQUEST | {"version": 2}, "version must be 1"),
        (REQUEST | {"channel": [1, 2]}, "channel must be a map"),
        (REQUEST | {"channel": {"re": [[float("nan")]], "im": [[0]]}}, "channel"),
        (REQUEST | {"antenna_power": -1}, "antenna_power"),
        (REQUEST | {"noise": {"a": 1}}, "noise"),
        (REQUEST | {"groups": [0, 1]}, "groups"),
        (REQUEST | {"nosie": 1}, "'nosie' is no field"),
        (REQUEST | {"stream": 5}, "stream must be a name"),
        (REQUEST | {"stream": "a", "method": "sdr"}, "'method' is no field"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_gets_its_reason_and_the_service_goes_on(endpoint, request_, reason):
    with peer(zmq.REQ, connect=endpoint) as client:
        assert reason in ask(client, request_)["error"]
        assert "error" not in ask(client, REQUEST)


def test_a_stream_answers_its_newest_snapshot_and_counts_the_rest(endpoint):
    replies = []
    with peer(zmq.DEALER, connect=endpoint) as client:
        for number in range(200):
            client.send(
                msgpack.packb(REQUEST | {"stream": "cell", "id": number, "noise": 0.1 / (number + 1)})
            )
        while not replies or replies[-1]["id"] < 199:
            replies.append(msgpack.unpackb(client.recv()))
        # A setting that is left out goes back to its default.
        plain = ask(client, {name: REQUEST[name] for name in REQUEST if name != "noise"} | {"stream": "cell"})
    assert sum(1 + reply["skipped"] for reply in replies) == 200
    assert [reply["min_sinr"] / (reply["id"] + 1) for reply in replies] == pytest.approx(
        [BEST] * len(replies), 1e-3
    )
    assert plain["min_sinr"] == pytest.approx(BEST / 10, rel=1e-3)


def test_a_client_that_never_reads_holds_up_nobody(endpoint):
    with peer(zmq.DEALER, connect=endpoint, rcvhwm=1) as deaf, peer(zmq.REQ, connect=endpoint) as client:
        for _ in range(1500):
            deaf.send(msgpack.packb({"version": 1, "id": "x" * 10_000}))
        assert "precoder" in ask(client, REQUEST)


def test_the_example_client_needs_only_zmq_and_msgpack(endpoint):
    script = Path(__file__).parents[2] / "examples" / "client.py"
    assert [line for line in script.read_text().splitlines() if "import " in line] == [
        f"import {name}" for name in ("sys", "msgpack", "zmq")
    ]
    first, *rows = subprocess.check_output([sys.executable, script, endpoint], text=True).splitlines()
    precoder = np.array([[complex(entry) for entry in row.split()] for row in rows])
    assert np.max(np.sum(np.abs(precoder) ** 2, axis=1)) == pytest.approx(2, rel=0.01)
    assert 1 < float(first.split()[2]) <= float(first.split()[4]) * (1 + 1e-9)


def test_with_keys_only_their_holders_are_served(cli, tmp_path):
    assert cli("keys", tmp_path).returncode == 0
    again = cli("keys", tmp_path)
    assert (again.returncode, "already holds keys" in again.stderr) == (2, True)
    server_key = load_certificate(tmp_path / "server.key")[0]

    def curve(pair):
        return dict(
            zip(("curve_publickey", "curve_secretkey", "curve_serverkey"), (*pair, server_key), strict=True)
        )

    with mmfblocks("serve", "tcp://127.0.0.1:*", "--keys", tmp_path) as server:
        address = endpoint_of(server)
        with (
            peer(zmq.REQ, connect=address) as plain,
            peer(zmq.REQ, connect=address, **curve(zmq.curve_keypair())) as stranger,
            peer(
                zmq.REQ, connect=address, **curve(load_certificate(tmp_path / "client.key_secret"))
            ) as holder,
        ):
            for outsider in (plain, stranger):
                outsider.send(msgpack.packb(REQUEST), zmq.NOBLOCK)
            assert "precoder" in ask(holder, REQUEST)
            assert not plain.poll(200)
            assert not stranger.poll(0)
        interrupt(server)


def test_a_taken_port_is_one_line(cli):
    address = free_endpoint()
    with peer(zmq.REP, bind=address):
        result = cli("serve", address)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "already in use" in result.stderr
