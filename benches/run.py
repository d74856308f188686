#!/usr/bin/env python3
"""Runs every benchmark beside its peer, and prints the table of docs/performance.md.

The DATA folders hold the public graphs that suite/bench.py names. Needs benches/requirements.txt, kcat, wrk, oha, and Linux.
"""

import argparse
import tempfile
from pathlib import Path

from suite import (
    accuracy,
    apps,
    blend,
    kafka,
    kinds,
    large,
    large_live,
    lists,
    live,
    recommenders,
    rules,
    scale,
    state,
    steadiness,
    taste,
    traffic,
)
from suite.bench import Bench

PARTS = {
    "lists": lists.beside_peers,
    "predict": lists.whole_predict,
    "kernel": lists.kernel,
    "timer": lists.beside_timer,
    "live": live.at_rates,
    "posted": apps.posted,
    "data-frames": apps.data_frames,
    "catch-up": kafka.catch_up,
    "replicas": kafka.replicas,
    "state": state.restore_and_save,
    "window": state.window,
    "hubs": scale.hubs,
    "large": large.lists,
    "restore": large.restore,
    "large-live": large_live.while_events_flow,
    "traffic": traffic.queries_beside_events,
    "dense-traffic": traffic.on_dense_graph,
    "first-fill": traffic.first_fill,
    "heaviest-queries": traffic.heaviest_queries,
    "blend-load": traffic.blend_load,
    "web-graph": lists.on_web_graph,
    "predict-beside-release": lists.beside_release,
    "rules": rules.list_cost,
    "attributes": rules.attribute_memory,
    "kinds": kinds.on_logs,
    "large-kinds": kinds.on_large_graphs,
    "followers": kinds.million_followers,
    "direction": accuracy.direction,
    "tgb": blend.tgb,
    "new-links": blend.new_links,
    "new-ties": blend.new_ties,
    "published": blend.as_published,
    "splits": blend.splits,
    "implicit": recommenders.beside_implicit,
    "next-item": taste.next_item,
    "next-item-published": taste.next_item_as_published,
    "gowalla": taste.gowalla,
    "item-logs": taste.item_logs,
    "friendships": taste.friendships,
    "steadiness": steadiness.steadiness,
    "novelty": steadiness.novelty,
    "blend-cost": blend.cost,
    "6M": large.six_million,
    "20M": large.twenty_million,
    "60M": large.sixty_million,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="+")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=[part for part in PARTS if part != "60M"])
    parser.add_argument("--scratch", type=Path, help="keep graphs and the built release here between runs")
    parser.add_argument("--plots", type=Path, help="write the plots into this folder, as SVG")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.data, (arguments.scratch or Path(scratch)).resolve(), arguments.plots)
        print("| what | figure |\n| --- | --- |")
        for part in arguments.only:
            for row in PARTS[part](bench):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
