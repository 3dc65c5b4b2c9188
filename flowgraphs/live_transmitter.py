"""The live transmitter, block by block. Ctrl-C ends it; without a terminal it ends by itself."""

import sys

import mmfblocks as mmf

ANTENNAS, GROUPS, USERS = 8, 3, 9
ANTENNA_POWER, NOISE = 1.0, 0.1  # watts

channel = mmf.RayleighChannel(ANTENNAS, USERS, doppler=1.0)
sounder = mmf.PilotSounder(antenna_power=ANTENNA_POWER, noise=NOISE)
estimator = mmf.ChannelEstimator()
designer = mmf.PrecoderDesigner(GROUPS, antenna_power=ANTENNA_POWER, noise=NOISE)
symbols = mmf.SymbolSource(GROUPS, "qpsk")
precoder = mmf.LinearPrecoder(ANTENNAS, antenna_power=ANTENNA_POWER)
meter = mmf.PowerMeter(antenna_power=ANTENNA_POWER)
air, receivers = mmf.Air(NOISE), mmf.Receivers()

graph = mmf.Flowgraph()
graph.connect(channel, sounder, estimator, designer, precoder.weights)
graph.connect(symbols, precoder, meter, mmf.Monitor())

# A testbed puts a radio in place of these three lines and of the channel.
graph.connect(meter, air, receivers)
graph.connect(channel, air.channel)
graph.connect(symbols, receivers.reference)

graph.place(designer, process=True)
graph.run(duration=None if sys.stdout.isatty() else 2)
print(f"Worst SINR at the users: {mmf.summarise(graph)['measured_min_sinr_db']:.1f} dB")
