"""Transmit over recorded channels, with one design for each snapshot.

python flowgraphs/replay_file.py channels.npy --groups 2 --antenna-power 0.125 --noise 0.1
"""

import argparse

import mmfblocks as mmf

parser = argparse.ArgumentParser(description="Transmit over recorded channels.")
parser.add_argument("file", help="(snapshots, users, antennas), in any format that mmfblocks reads")
parser.add_argument("--groups", type=int, default=2)
parser.add_argument("--antenna-power", type=float, default=0.125, help="watts")
parser.add_argument("--noise", type=float, default=0.1, help="watts")
arguments = parser.parse_args()

try:
    channel = mmf.ChannelReplay(arguments.file)
    graph = mmf.Transmitter(channel, arguments.groups, arguments.antenna_power, arguments.noise, seed=0)
except mmf.InputError as error:
    parser.error(str(error))
graph.observe(mmf.Monitor())
graph.run()

summary = graph.summary()
print(f"{summary['designs']} designs. Worst SINR at the users: {summary['measured_min_sinr_db']:.1f} dB")
