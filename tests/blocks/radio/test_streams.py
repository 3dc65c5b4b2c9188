"""Samples in and out, with peers that are late, slow, wrong or gone."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import zmq

import mmfblocks as mmf
from mmfblocks.formats.gr_stream import StreamDecoder, Tag, encode_frame, uhd_time
from mmfblocks.runtime import create_keys
from tests.peers import alarm, peer, report
from tests.waiting import free_endpoint, until


def graph_of(*chain, **options):
    graph = mmf.Flowgraph(**options)
    graph.connect(*chain)
    return graph


def samples_in(message, streams=1):
    return np.frombuffer(message, np.complex64).reshape(-1, streams)


@pytest.mark.parametrize(
    ("sending", "receiving"), [("push", "pull"), ("pub,key=a", "sub,key=a"), ("rep", "req")]
)
def test_the_sender_may_connect_and_the_receiver_bind(ipc, ramp, sending, receiving):
    sent, kept = ramp(100_000, 2), mmf.VectorSink()
    graph = graph_of(
        mmf.VectorSource(sent, frame_size=700), mmf.IqSink(f"{ipc('a')},connect,tags,{sending}", 2)
    )
    graph.connect(mmf.IqSource(f"{ipc('a')},bind,tags,{receiving}", 2), mmf.Head(len(sent)), kept)
    graph.run()
    np.testing.assert_array_equal(kept.data, sent)


@pytest.mark.parametrize("transport", ["ipc", "tcp"])
def test_a_slow_reader_gets_the_last_sample(ipc, ramp, transport):
    address, sent = ipc("a") if transport == "ipc" else free_endpoint(), ramp(30_000, 1)
    graph = graph_of(mmf.VectorSource(sent, frame_size=100), mmf.IqSink(address, 1))
    with graph, peer(zmq.PULL, connect=address, rcvhwm=1, rcvbuf=16384) as reader:
        messages = []
        for _ in range(300):
            messages.append(reader.recv())
            time.sleep(0.002)  # the slowness under test
        graph.wait()
    np.testing.assert_array_equal(samples_in(b"".join(messages)), sent)


def test_a_reader_that_is_late_stalls_and_restarts_is_named_and_served(ipc, ramp):
    sink = mmf.IqSink(ipc("a"), 4)
    with graph_of(mmf.VectorSource(ramp(4096, 4), repeat=True), sink) as graph:
        assert "pull_source (complex, vlen=4, pass_tags=False)" in until(lambda: alarm(graph, sink, "peer"))
        for _ in range(2):
            with peer(zmq.PULL, connect=ipc("a"), rcvhwm=1) as reader:
                np.testing.assert_array_equal(samples_in(reader.recv(), 4), ramp(4096, 4))
                until(lambda: not alarm(graph, sink, "peer"))
                until(lambda: alarm(graph, sink, "peer"))
        assert report(graph, sink)["samples_sent"] < 100 * 4096
        graph.finish()
        assert graph.wait(60)
    assert report(graph, sink)["samples_dropped"] > 0


def test_with_the_option_drop_nobody_is_waited_for(ipc, ramp):
    sink = mmf.IqSink(ipc("a") + ",pub,drop", 2)
    graph = graph_of(mmf.VectorSource(ramp(9000, 2)), sink)
    graph.run()
    assert (report(graph, sink)["samples_sent"], report(graph, sink)["samples_dropped"]) == (0, 9000)


def test_one_timed_burst_ends_on_the_very_last_sample(ipc, ramp):
    graph = graph_of(
        mmf.VectorSource(ramp(10, 1), frame_size=4), mmf.IqSink(ipc("a") + ",rep,tags", 1, tx_time=2)
    )
    decoder, frames = StreamDecoder(1, tags=True), []
    with graph, peer(zmq.REQ, connect=ipc("a")) as reader:
        while sum(len(frame.samples) for frame in frames) < 10:
            reader.send((2).to_bytes(4, "little"))
            frames.append(decoder.decode(reader.recv()))
    assert max(len(frame.samples) for frame in frames) == 2
    tags = [tag for frame in frames for tag in frame.tags]
    assert tags == [Tag(0, "tx_sob", True), Tag(0, "tx_time", (2, 0.0)), Tag(9, "tx_eob", True)]


def test_srsran_may_read_one_antenna_far_ahead_of_the_other_and_restart(ipc, ramp):
    sent, addresses = ramp(50_000, 2), [ipc("0"), ipc("1")]
    sink = mmf.IqSink([f"{address},rep" for address in addresses], 2)
    with graph_of(mmf.VectorSource(sent, frame_size=1000), sink) as graph:
        with peer(zmq.REQ, connect=addresses[0]) as stranger:
            stranger.send(b"not a request")
            until(lambda: graph.status()[sink.name].refused)
        for start in (0, 25_000):
            for antenna, request in enumerate([b"\xff", b"\0"]):
                with peer(zmq.REQ, connect=addresses[antenna]) as reader:
                    replies = [(reader.send(request), reader.recv())[1] for _ in range(25)]
                np.testing.assert_array_equal(
                    samples_in(b"".join(replies))[:, 0], sent[start:][:25_000, antenna]
                )
        assert graph.wait(60)


def test_streams_from_srsran_are_aligned_by_count_also_after_it_restarts(ipc, ramp):
    sent, kept = ramp(200, 2), mmf.VectorSink()
    source = mmf.IqSource([ipc("0") + ",req", ipc("1") + ",req"], 2)
    with graph_of(source, kept) as graph:
        for life, start in enumerate((0, 100), 1):
            with peer(zmq.REP, bind=ipc("0")) as first, peer(zmq.REP, bind=ipc("1")) as second:
                ahead = np.full(7, 9e9, np.complex64)
                pieces = [*np.split(sent[start:][:100, 0], [30, 31]), ahead]
                for port, piece in [*((first, piece) for piece in pieces), (second, sent[start:][:100, 1])]:
                    assert port.recv()
                    port.send(piece.tobytes())
                until(lambda life=life: len(kept.data) == 100 * life)
            until(lambda life=life: report(graph, source)["samples_lost"] == 7 * life)
    np.testing.assert_array_equal(kept.data, sent)


def test_bad_messages_are_counted_and_the_stream_goes_on(ipc, ramp):
    source, kept, good = mmf.IqSource(ipc("a") + ",tags", 2), mmf.VectorSink(), ramp(8, 2)
    bad = [
        [b"garbage"],
        [b"\xf0\x5f\x09" + bytes(16)],
        [encode_frame(ramp(3, 1), 0, [])],
        [encode_frame(good * np.nan, 0, [])],
        [b"two", b"frames"],
        [bytes(2**27 + 16)],
    ]
    with graph_of(source, kept) as graph, peer(zmq.PUSH, bind=ipc("a")) as sender:
        for frames in bad:
            sender.send_multipart(frames, copy=False)
        sender.send(encode_frame(good, 0, []))
        sender.send(encode_frame(good, 13, [Tag(13, "rx_time", uhd_time(1.0))]))
        until(lambda: report(graph, source).get("samples_received") == len(kept.data) == 16)
    assert graph.status()[source.name].refused == len(bad)
    assert (report(graph, source)["samples_lost"], report(graph, source)["overflows"]) == (5, 1)
    np.testing.assert_array_equal(kept.data, np.vstack([good, good]))


def test_a_sender_that_was_cut_off_for_a_huge_message_is_dialled_again(ipc, ramp):
    source, kept = mmf.IqSource(ipc("a"), 1), mmf.VectorSink()
    with graph_of(source, kept) as graph, peer(zmq.PUSH, bind=ipc("a")) as sender:
        sender.send(bytes(2**28 + 8), copy=False)
        assert "too large" in until(lambda: alarm(graph, source, "refused"))
        sender.send(ramp(5, 1))
        until(lambda: len(kept.data) == 5)


def test_backoff_is_common_and_counts_clipping_for_each_antenna():
    backoff = mmf.Backoff(power=4.0, backoff_db=20)
    (out,) = mmf.run_block(
        backoff, samples=[mmf.Message(np.complex64([[2, 1j, 30 - 40j], [-2, 25j, 10 + 21j]]))]
    )
    np.testing.assert_allclose(out.data, [[0.1, 0.05j, 1 - 1j], [-0.1, 1j, 0.5 + 1j]], rtol=1e-6)
    assert backoff.report()["samples_clipped"].tolist() == [0, 1, 2]
    assert "antenna 2" in backoff.alarms()["clipping"].cause


def test_a_taken_port_is_named():
    address = free_endpoint()
    with (
        peer(zmq.PUSH, bind=address),
        pytest.raises(mmf.InputError, match=f"{address}: it is already in use"),
    ):
        graph_of(mmf.VectorSource([1]), mmf.IqSink(address, 1)).run()


def test_a_socket_for_gnu_radio_stays_on_loopback_even_with_keys(tmp_path):
    graph = graph_of(
        mmf.VectorSource([1]), mmf.IqSink("tcp://0.0.0.0:*", 1), security=mmf.Security(create_keys(tmp_path))
    )
    with pytest.raises(mmf.InputError, match="--allow-plaintext"):
        graph.run(duration=5)


def test_samples_cross_a_link_with_keys(ramp, tmp_path):
    address, kept = free_endpoint(), mmf.VectorSink()
    security = mmf.Security(create_keys(tmp_path))
    with graph_of(mmf.VectorSource(ramp(50, 1)), mmf.IqSink(address + ",curve", 1), security=security):
        with peer(zmq.PULL, connect=address) as stranger:
            assert not stranger.poll(300)
        graph_of(mmf.IqSource(address + ",curve", 1), mmf.Head(50), kept, security=security).run()
    np.testing.assert_array_equal(kept.data, ramp(50, 1))


@pytest.mark.parametrize(
    ("address", "settings", "reason"),
    [
        ("5555", {}, "should look like"),
        ("tcp://127.0.0.1", {}, "should look like"),
        ("ipc://a,sub", {}, "'sub' is no option.*push, pub, rep"),
        ("ipc://a,pub,rep", {}, "both pub and rep"),
        ("ipc://a,key=k", {}, "needs the pattern pub"),
        (["ipc://a", "ipc://b"], {}, "one for each, not 2"),
        ("ipc://a", {"tx_time": 1}, "add ',tags'"),
        ("ipc://a,tags", {"tx_time": 1, "burst_length": 9, "burst_period": 8}, "burst_period"),
    ],
)
def test_a_wrong_address_is_explained(address, settings, reason):
    with pytest.raises(mmf.InputError, match=reason):
        mmf.IqSink(address, 3, **settings)


def test_a_recording_plays_back_with_its_precoders(ramp, tmp_path):
    frames = [mmf.Message(part, 0, {"precoder": n - 1}) for n, part in enumerate(np.split(ramp(90, 2), 3))]
    mmf.run_block(mmf.SigmfSink(tmp_path / "take"), samples=frames)
    played = mmf.run_block(mmf.SigmfSource(tmp_path / "take", frame_size=20))
    np.testing.assert_array_equal(np.vstack([frame.data for frame in played]), ramp(90, 2))
    assert [frame.meta.get("precoder") for frame in played] == [None, None, 0, 0, 1, 1]
    assert [frame.sample_index for frame in played] == [0, 20, 30, 50, 60, 80]


FULL_DISK = """
import resource, sys, numpy as np, mmfblocks as mmf
resource.setrlimit(resource.RLIMIT_FSIZE, (100_001, 100_001))
graph, source, kept = mmf.Flowgraph(), mmf.VectorSource(np.ones((50_000, 2))), mmf.VectorSink()
graph.connect(source, mmf.SigmfSink(sys.argv[1], name="recorder"))
graph.connect(source, kept)
graph.run()
print(len(kept.data), graph.status()["recorder"].alarms["recording"].cause)
"""


def test_the_graph_goes_on_when_the_disk_fills(tmp_path):
    output = subprocess.check_output([sys.executable, "-B", "-c", FULL_DISK, tmp_path / "take"], text=True)
    assert output.startswith("50000 stopped recording")
    assert "at 6,250 samples" in output
    assert sum(len(frame.data) for frame in mmf.run_block(mmf.SigmfSource(tmp_path / "take"))) == 6250


def test_the_replay_script_measures_what_was_recorded():
    script = Path(__file__).parents[3] / "flowgraphs" / "sigmf_replay.py"
    count, *antennas = subprocess.check_output([sys.executable, script], text=True, timeout=200).splitlines()
    assert (count, len(antennas)) == ("40,960 samples", 5)
    assert max(float(line.split()[2]) for line in antennas) == pytest.approx(2, rel=0.02)
