"""The paper's Algorithm 1 as a chain of its three stages, beside the designer that does all three."""

import numpy as np

import mmfblocks as mmf

channel = mmf.RayleighChannel(antennas=5, users=12, snapshots=8, doppler=20, seed=1)
relaxer = mmf.Relaxer(groups=2, antenna_power=2.0)
randomizer = mmf.Randomizer(randomizations=50, seed=1)
designer = mmf.PrecoderDesigner(groups=2, antenna_power=2.0, method="sdr", seed=1)
chained, whole = mmf.VectorSink(mmf.WEIGHTS), mmf.VectorSink(mmf.WEIGHTS)

graph = mmf.Flowgraph()
graph.connect(channel, relaxer, randomizer, mmf.PowerController(), chained)
graph.connect(channel, designer, whole)
graph.run()

print("snapshot   bound (dB)   worst SINR (dB)")
for weights in chained.messages:
    bound, worst = 10 * np.log10([weights.meta["upper_bound"], weights.meta["min_sinr"]])
    print(f"{weights.meta['snapshot']:8}{bound:13.2f}{worst:18.2f}")
print(f"Largest difference from the designer's weights: {np.abs(chained.data - whole.data).max():.1e}")
