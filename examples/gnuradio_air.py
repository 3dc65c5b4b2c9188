#!/usr/bin/python3
"""The air and the users, from stock GNU Radio blocks. Run it with the Python that has GNU Radio.

It reads the antennas' samples from SOURCE and serves what the users receive on SINK. The first line of its
standard input is a JSON scene; each further line replaces the channel. It ends when that input does.

    {"re": [[...]], "im": [[...]], "delay": [samples], "offset": [cycles a sample], "noise": [power]}
"""

import json
import sys

import numpy as np
from gnuradio import analog, blocks, gr, zeromq

COMPLEX = gr.sizeof_gr_complex


def channel_of(scene):
    return (np.array(scene["re"]) + 1j * np.array(scene["im"])).tolist()


class Air(gr.top_block):
    def __init__(self, source, sink, scene):
        super().__init__("air")
        users, antennas = np.shape(scene["re"])
        self.channel = blocks.multiply_matrix_cc(channel_of(scene))
        self.source = zeromq.pull_source(COMPLEX, antennas, source, timeout=10, hwm=4)
        self.source.set_blkd_input_timer_value(1)  # or it sleeps for 250 ms after each pause
        self.sink = zeromq.push_sink(COMPLEX, users, sink, hwm=4)
        split, join = blocks.vector_to_streams(COMPLEX, antennas), blocks.streams_to_vector(COMPLEX, users)
        self.connect(self.source, split)
        self.connect(join, self.sink)
        for antenna in range(antennas):
            self.connect((split, antenna), (self.channel, antenna))
        for user in range(users):
            delay = blocks.delay(COMPLEX, scene["delay"][user])
            offset = blocks.rotator_cc(2 * np.pi * scene["offset"][user])
            noise = analog.noise_source_c(
                analog.GR_GAUSSIAN, scene["noise"][user] ** 0.5, seed=1 + 1000 * user
            )
            add = blocks.add_cc()
            self.connect((self.channel, user), delay, offset, add, (join, user))
            self.connect(noise, (add, 1))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(f"usage: {sys.argv[0]} SOURCE SINK\n\n{__doc__}")
    air = Air(*sys.argv[1:], json.loads(sys.stdin.readline()))
    air.start()
    for line in sys.stdin:
        air.channel.set_A(channel_of(json.loads(line)))
    air.stop()
    air.wait()
