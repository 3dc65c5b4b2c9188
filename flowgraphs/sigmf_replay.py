"""Play a SigMF recording of the antennas through the power meter and, given an address, on to a radio.

    python flowgraphs/sigmf_replay.py [RECORDING [ADDRESS]]

`mmfblocks run --record NAME` makes such a recording. Without one, this script first makes its own.
"""

import sys
import tempfile

import mmfblocks as mmf


def record(path):
    graph = mmf.Transmitter(mmf.RayleighChannel(antennas=5, users=4, snapshots=10, seed=0), 2, 2.0, seed=0)
    graph.connect(graph.meter, mmf.SigmfSink(path, antenna_limit=2.0))
    graph.run()


def replay(path, address=None):
    source = mmf.SigmfSource(path)
    meter = mmf.PowerMeter(antenna_power=source.antenna_limit or 1.0)
    radio = [mmf.IqSink(address, source.antennas)] if address else []
    graph = mmf.Flowgraph()
    graph.connect(source, meter, *radio)
    graph.run()
    reading = graph.status()[meter.name].report
    print(f"{reading['samples_measured']:,} samples")
    for antenna, (power, limit) in enumerate(zip(reading["mean_power"], reading["limit"], strict=True)):
        print(f"antenna {antenna}: {power:.3f} W of {limit:g} W")


if __name__ == "__main__":
    if sys.argv[1:]:
        try:
            replay(*sys.argv[1:])
        except mmf.InputError as error:
            sys.exit(str(error))
    else:
        with tempfile.TemporaryDirectory() as folder:
            record(f"{folder}/demo")
            replay(f"{folder}/demo")
