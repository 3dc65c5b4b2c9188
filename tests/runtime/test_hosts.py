"""Graphs split over tcp on loopback, with peers that start late, restart or talk nonsense."""

import socket

import msgpack
import numpy as np
import pytest
import zmq

import mmfblocks as mmf
from mmfblocks.runtime import Network, create_keys
from mmfblocks.runtime.wire import END, MAX_ARRAY_BYTES, Envelope, encode
from tests.waiting import free_endpoint, until

RAMP = np.arange(5000, dtype=np.complex64)[:, None]


def half(here, address, source=None, security=None):
    hosts = {"near": address, "far": "tcp://127.0.0.1:1"}
    graph, sink = mmf.Flowgraph(hosts=hosts, here=here, security=security, sample_rate=5000), mmf.VectorSink()
    graph.connect(source or mmf.VectorSource(RAMP, frame_size=10), sink)
    graph.place(sink, host="far")
    return graph, sink


@pytest.mark.parametrize("first", ["near", "far"])
@pytest.mark.parametrize("encrypted", [False, True])
def test_either_host_may_start_first(first, encrypted, tmp_path):
    address, security = free_endpoint(), mmf.Security(create_keys(tmp_path) if encrypted else None)
    halves = {here: half(here, address, security=security) for here in ("near", "far")}
    with halves[first][0] as one, halves["far" if first == "near" else "near"][0] as other:
        assert one.wait(60) and other.wait(60)
    np.testing.assert_array_equal(halves["far"][1].data, RAMP)


def test_a_peer_with_other_keys_gets_nothing(tmp_path):
    ours, theirs = create_keys(tmp_path / "ours"), create_keys(tmp_path / "theirs")
    (theirs / "server.key").write_bytes((ours / "server.key").read_bytes())
    address = free_endpoint()
    near, _ = half("near", address, security=mmf.Security(ours))
    far, sink = half("far", address, security=mmf.Security(theirs))
    with near, far:
        until(lambda: "stalled" in near.status()["vector_source"].alarms)
    assert not sink.messages


def test_a_restarted_consumer_misses_nothing():
    address = free_endpoint()
    near, _ = half("near", address, mmf.SymbolSource(1, frame_size=10))
    seen = []
    with near:
        for _ in range(2):
            far, sink = half("far", address)
            with far:
                until(lambda sink=sink: len(sink.messages) > 40)
            seen += [message.sample_index for message in sink.messages]
    assert sorted(set(seen)) == list(range(0, max(seen) + 1, 10))


def test_a_consumer_follows_a_restarted_producer():
    address = free_endpoint()
    far, sink = half("far", address)
    with far:
        for started in (1, 2):
            with half("near", address, mmf.SymbolSource(1, frame_size=10))[0]:
                until(lambda n=started: sum(message.sample_index == 50 for message in sink.messages) == n)
        assert far.status()["vector_sink"].samples_lost == 0


def test_nonsense_on_an_input_is_counted_and_a_gap_is_seen():
    def frames(sequence, sample_index, data, kind="samples"):
        return list(encode(Envelope(kind, 5, sequence, mmf.Message(data, sample_index))))

    good = frames(0, 0, RAMP[:10])
    nonsense = [
        [b"\xc1garbage"],
        [b"garbage", b"more"],
        [*good, b"a third frame"],
        [msgpack.packb(msgpack.unpackb(good[0]) | {"version": 99}), good[1]],
        [good[0], bytes(MAX_ARRAY_BYTES + 8)],
        frames(0, 0, RAMP[:10], kind="weights"),
        frames(0, 0, RAMP[:10, 0]),
    ]
    with Network() as network, network.bind(zmq.ROUTER, "tcp://127.0.0.1:*") as producer:
        far, sink = half("far", producer.last_endpoint.decode())
        with far:
            route, _ = producer.recv_multipart()
            for message in [*nonsense, good, frames(2, 25, RAMP[25:30]), frames(3, 0, np.empty(0), END)]:
                producer.send_multipart([route, *message])
            assert far.wait(60)
    status = far.status()["vector_sink"]
    assert (status.refused, status.samples_lost, len(sink.data)) == (len(nonsense), 15, 15)


def test_nonsense_on_an_output_is_counted():
    address = free_endpoint()
    near, (far, sink) = half("near", address)[0], half("far", address)
    with near, Network() as network, network.connect(zmq.DEALER, address) as stranger:
        for credit in (b"", b"\xff" * 9, msgpack.packb({"version": 1, "input": "nobody.here"})):
            stranger.send(credit)
        until(lambda: near.status()["vector_source"].refused == 3)
        far.run()
    np.testing.assert_array_equal(sink.data, RAMP)


def test_a_taken_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        address = f"tcp://127.0.0.1:{holder.getsockname()[1]}"
        with pytest.raises(mmf.InputError, match=f"cannot bind {address}: it is already in use"):
            half("near", address)[0].run()


def test_plaintext_beyond_loopback_is_refused_before_binding():
    with Network() as network, pytest.raises(mmf.InputError, match="--allow-plaintext"):
        network.bind(zmq.PUSH, "tcp://0.0.0.0:*")


def test_an_ipc_path_is_never_taken_from_its_owner(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ipc")
    (folder / "notes").write_text("mine")
    with Network() as network, network.bind(zmq.PULL, f"ipc://{folder}/live"):
        with pytest.raises(mmf.InputError, match="already in use"):
            network.bind(zmq.PULL, f"ipc://{folder}/live")
        with pytest.raises(mmf.InputError, match="a file is in the way"):
            network.bind(zmq.PULL, f"ipc://{folder}/notes")
    assert [path.name for path in folder.iterdir()] == ["notes"]
