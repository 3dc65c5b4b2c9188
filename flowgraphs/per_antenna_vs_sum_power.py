"""Two designs for one channel and one total power. The sum-power one overdrives some amplifiers."""

import mmfblocks as mmf

ANTENNAS, GROUPS, LIMIT = 5, 2, 2.0  # watts an antenna
DESIGNS = {"per-antenna": {"antenna_power": LIMIT}, "sum-power": {"total_power": ANTENNAS * LIMIT}}

channel = mmf.RayleighChannel(ANTENNAS, users=4, doppler=0.1, snapshots=10, seed=2)
symbols = mmf.SymbolSource(GROUPS, seed=2)

graph = mmf.Flowgraph()
for name, limits in DESIGNS.items():
    precoder = mmf.LinearPrecoder(ANTENNAS, name=f"{name} precoder", **limits)
    graph.connect(channel, mmf.PrecoderDesigner(GROUPS, seed=2, **limits), precoder.weights)
    graph.connect(symbols, precoder, mmf.PowerMeter(name=f"{name} meter", antenna_power=LIMIT))
graph.run()

status = graph.status()
for name in DESIGNS:
    print(f"\n{name} design: worst SINR {status[f'{name} precoder'].report['mean_min_sinr_db']:.2f} dB")
    for antenna, load in enumerate(status[f"{name} meter"].report["mean_power"] / LIMIT):
        bar = f"{'#' * round(20 * load):20}"
        print(f"  antenna {antenna} {load:5.0%} {bar[:20]}|{bar[20:]}")
