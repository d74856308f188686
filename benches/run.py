#!/usr/bin/env python3
"""Runs every benchmark beside its peer, and prints the table of docs/performance.md.

DATA is a folder with three public logs of `u v time` lines: facebook-wosn-links-monthly.txt.gz,
sx-mathoverflow.txt.gz and sx-askubuntu-a2q.txt.gz. Needs benches/requirements.txt, kcat, and Linux.
"""

import argparse
import tempfile
from pathlib import Path

from suite import kafka, lists, live, scale, state
from suite.bench import Bench

PARTS = {
    "lists": lists.beside_peers,
    "predict": lists.whole_predict,
    "kernel": lists.kernel,
    "timer": lists.beside_timer,
    "live": live.at_rates,
    "catch-up": kafka.catch_up,
    "replicas": kafka.replicas,
    "state": state.restore_and_save,
    "window": state.window,
    "hubs": scale.hubs,
    "scale": scale.large_graphs,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--plot", type=Path, help="write agreement against event rate here, as SVG")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.data, Path(scratch), arguments.plot)
        print("| what | figure |\n| --- | --- |")
        for part in arguments.only:
            for row in PARTS[part](bench):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
