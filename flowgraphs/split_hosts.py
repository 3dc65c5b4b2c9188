"""One graph in two processes, started separately and in either order:

    python flowgraphs/split_hosts.py radio
    python flowgraphs/split_hosts.py compute

For two machines, give both the same --radio and --compute addresses, and --keys from `mmfblocks keys`.
"""

import argparse

import mmfblocks as mmf

parser = argparse.ArgumentParser(description="One half of a transmitter.")
parser.add_argument("here", choices=["radio", "compute"])
parser.add_argument("--radio", default="tcp://127.0.0.1:6100", help="where estimates leave the radio")
parser.add_argument("--compute", default="tcp://127.0.0.1:6200", help="where precoders leave the designer")
parser.add_argument("--keys", help="folder of CURVE keys")
arguments = parser.parse_args()

graph = mmf.Transmitter(
    mmf.RayleighChannel(antennas=8, users=6, snapshots=100, seed=0),
    groups=3,
    antenna_power=1.0,
    seed=0,
    hosts={"radio": arguments.radio, "compute": arguments.compute},
    here=arguments.here,
    security=mmf.Security(keys=arguments.keys),
)
graph.place(graph.designer, host="compute")
graph.run()

if arguments.here == "compute":
    print(f"Made {graph.status()['designer'].report['designs']} designs")
else:
    summary = graph.summary()
    print(f"Applied {summary['designs']} designs, and lost {summary['samples_lost']} samples")
