import contextlib

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from mmfblocks.runtime import Message
from mmfblocks.runtime.wire import Envelope, WireError, decode, encode

GOOD = {
    "version": 1,
    "kind": "samples",
    "stream": 7,
    "sequence": 3,
    "sample_index": 12,
    "dtype": "<c8",
    "shape": [1, 2],
    "meta": {"snapshot": 4},
}
PAYLOAD = bytes.fromhex("0000803f 00000040 00004040 000080c0")

plain_values = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=6,
)


def test_version_1_as_any_msgpack_library_writes_and_reads_it():
    envelope = decode([msgpack.packb(GOOD), PAYLOAD])
    assert envelope.message.data.tolist() == [[1 + 2j, 3 - 4j]]
    header, data = encode(envelope)
    assert (msgpack.unpackb(header), data.tobytes()) == (GOOD, PAYLOAD)


@given(arrays.arrays(st.sampled_from(["<c8", "<c16", "<f8", "<i8", "?"]), arrays.array_shapes(min_side=0)))
def test_arrays_survive_as_data_and_as_tags(array):
    header, data = encode(Envelope("any", 1, 2, Message(array.T, 3, {"copy": array})))
    message = decode([header, data.tobytes()]).message
    np.testing.assert_array_equal(message.data, array.T, strict=True)
    np.testing.assert_array_equal(message.meta["copy"], array, strict=True)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "unknown wire version 2"),
        ({"dtype": "O"}, "unknown dtype"),
        ({"shape": [2, 2]}, "do not fill"),
        ({"shape": [-1, 2]}, "not a list of up to"),
        ({"shape": [2**40, 2**40]}, "over the limit"),
        ({"shape": [0, 2**40]}, "over the limit"),
        ({"sequence": -1}, "sequence"),
        ({"meta": [1]}, "meta"),
        ({"meta": {"x": msgpack.ExtType(9, b"")}}, "extension"),
    ],
)
def test_a_bad_header_is_refused_with_its_cause(change, cause):
    with pytest.raises(WireError, match=cause):
        decode([msgpack.packb(GOOD | change), PAYLOAD])


def test_deep_nesting_is_refused():
    with pytest.raises(WireError, match="not msgpack"):
        decode([b"\x91" * 100_000, b""])


@given(st.sampled_from(sorted(GOOD)), plain_values, st.integers(0, 200), st.binary(max_size=6))
def test_damage_raises_nothing_but_wire_errors(key, value, position, noise):
    header = msgpack.packb(GOOD | {key: value})
    for damaged in (header, header[:position] + noise + header[position + len(noise) :], header[:position]):
        with contextlib.suppress(WireError):
            assert decode([damaged, PAYLOAD]).message.data.nbytes == len(PAYLOAD)
