"""Ask `mmfblocks serve` for a precoder, with nothing but pyzmq and msgpack."""

import sys

import msgpack
import zmq

channel = [[1, 0.5j, -0.3], [0.8j, 0.6, 0.4], [-0.2, 0.3, 1j], [0.4, -0.5j, 0.6]]  # users by antennas
parts = {"re": [[h.real for h in row] for row in channel], "im": [[h.imag for h in row] for row in channel]}
request = {"version": 1, "channel": parts, "groups": [0, 0, 1, 1], "antenna_power": 2.0, "noise": 0.1}

with zmq.Context() as context, context.socket(zmq.REQ) as socket:
    socket.rcvtimeo, socket.linger = 60_000, 0
    socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5560")
    socket.send(msgpack.packb(request))
    reply = msgpack.unpackb(socket.recv())

if "error" in reply:
    sys.exit(reply["error"])
print("worst SINR", reply["min_sinr"], "bound", reply["upper_bound"])
for re, im in zip(reply["precoder"]["re"], reply["precoder"]["im"], strict=True):  # one row an antenna
    print(*(f"{complex(a, b):.3f}" for a, b in zip(re, im, strict=True)))
