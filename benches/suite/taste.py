"""`blend` on the recommender field's benchmarks, and on friendship graphs without times."""

import json
import math
import random
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import mean
from typing import Any
from urllib.parse import urlencode

from .bench import Bench, Rows, output_of
from .blend import QUERIES, replay
from .service import Service

# The data sets of the next-item benchmark. Their rows are `user item position`.
SHOPS = ("beauty", "sports")
ITEM_LOGS = ("gowalla-checkins", "grocery-timed")
FRIENDSHIPS = {"ego-facebook": "ego-facebook.txt", "deezer-hu": "deezer-hu.txt.gz", "lastfm-asia": "lastfm-asia.txt.gz"}
# Any Unix time will do for the events that have only an order.
FIRST_TIME = 1_700_000_000

# Each user's items, the oldest first.
Sequences = dict[str, list[str]]


def write_rows(path: Path, rows: Iterable[Sequence[object]]) -> Path:
    path.write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
    return path


def rows_of(path: Path) -> list[list[str]]:
    return [line.split() for line in path.read_text().splitlines()]


def attribute_table(bench: Bench, name: str) -> Path:
    """Converts a data set's rows of `node value value ...` to a table with one list for each node."""
    rows = rows_of(bench.unpack(f"{name}.attributes.txt.gz"))
    lines = [f"{node},{'|'.join(f'tag {value}' for value in values)}\n" for node, *values in rows]
    path = bench.scratch / f"{name}.attributes.csv"
    path.write_text("id,tags\n" + "".join(lines))
    return path


def evaluate(bench: Bench, training: Path, test: Path, *flags: str) -> dict[str, Any]:
    """The measures of `mirw evaluate --test`, by scorer."""
    summary = json.loads(output_of(bench.mirw, "evaluate", training, "--test", test, "--json", *flags))
    return {result["scorer"]: result for result in summary["results"]}


def sequences_of(bench: Bench, name: str) -> Sequences:
    sequences: Sequences = defaultdict(list)
    for user, item, _ in rows_of(bench.unpack(f"{name}.txt.gz")):
        sequences[user].append(item)
    return sequences


def write_stream(bench: Bench, sequences: Sequences, left_out: int) -> Path:
    """Writes a log of all but each user's last `left_out` items, in which the users take turns at random."""
    turns = [user for user, items in sequences.items() for _ in items[:-left_out]]
    random.Random(0).shuffle(turns)
    remaining = {user: iter(items) for user, items in sequences.items()}
    rows = [(user, next(remaining[user]), time) for time, user in enumerate(turns, FIRST_TIME)]
    return write_rows(bench.scratch / "stream.txt", rows)


def next_item(bench: Bench) -> Rows:
    """Each user's last item is the test, and the model has learned from all earlier ones."""
    for name in SHOPS:
        sequences = sequences_of(bench, name)
        training = write_stream(bench, sequences, left_out=1)
        test = write_rows(bench.scratch / "test.txt", [(user, items[-1]) for user, items in sequences.items()])
        results = evaluate(bench, training, test, "--bipartite", "--scorer=blend,srw,pa")
        attributes = f"--target-attributes={attribute_table(bench, name)}"
        results["with attributes"] = evaluate(bench, training, test, "--bipartite", "--scorer=blend", attributes)[
            "blend"
        ]
        figures = [f"{scorer} {it['hit_rate']:.4f} and {it['ndcg']:.4f}" for scorer, it in results.items()]
        yield f"HR@10 and NDCG@10 of the next item, as a stream, {name}", "; ".join(figures)


def gain_from_seeds(service: Service, items: list[str]) -> float:
    """The NDCG@10 of the last of `items`, for a visitor who has chosen the others. It is 0 for a miss."""
    query = urlencode({"seed": items[:-1], "explain": "false"}, doseq=True)
    answer = json.loads(service.get(f"/v1/predictions?{query}"))
    suggested = [entry["node"] for entry in answer.get("predictions", [])]
    return 1 / math.log2(2 + suggested.index(items[-1])) if items[-1] in suggested else 0


def next_item_as_published(bench: Bench) -> Rows:
    """The model has learned from neither of a user's last two items, and is given all but the last as seeds."""
    for name in SHOPS:
        sequences = sequences_of(bench, name)
        flags = f"--input {write_stream(bench, sequences, left_out=2)} --bipartite --scorer blend --stay"
        variants = {"blend": "", "with attributes": f"--target-attributes {attribute_table(bench, name)}"}
        figures = []
        for variant, more_flags in variants.items():
            with Service(bench, f"{flags} --output /dev/null {more_flags}", is_killed=True) as service:
                service.wait_ready()
                gains = [gain_from_seeds(service, items) for items in sequences.values()]
            figures.append(f"{variant} {mean(gain > 0 for gain in gains):.4f} and {mean(gains):.4f}")
        yield f"HR@10 and NDCG@10 of the next item, as published, {name}", "; ".join(figures)


def gowalla(bench: Bench) -> Rows:
    training, test = bench.unpack("gowalla.train.txt.gz"), bench.unpack("gowalla.test.txt.gz")
    flags = ("--bipartite", "--top-k=20", "--scorer=blend,srw,mirw,pa")
    for title, results in [
        ("LightGCN's split", evaluate(bench, training, test, *flags)),
        ("a random fifth of its training edges", evaluate(bench, *random_split(bench, training), *flags)),
    ]:
        figures = [f"{scorer} {it['recall']:.4f} and {it['ndcg']:.4f}" for scorer, it in results.items()]
        yield f"Recall@20 and NDCG@20, Gowalla, {title}", "; ".join(figures)


def item_logs(bench: Bench) -> Rows:
    for name in ITEM_LOGS:
        flags = ("--bipartite", "--view=request", "--scorer=blend,srw,pa,recent", QUERIES)
        figures = [
            f"{it['scorer']} {it['hits_at_k']:.3f} and {it['by_target'][-1]['hits_at_k']:.3f}"
            for it in replay(bench.mirw, bench.unpack(f"{name}.txt.gz"), *flags)
        ]
        yield f"Hits@10 on all targets, and on those that are neither popular nor recent, {name}", "; ".join(figures)


def random_split(bench: Bench, graph: Path) -> tuple[Path, Path]:
    """Writes four fifths of a graph's edges, in their order, and the remaining fifth."""
    draw = random.Random(0)
    training: list[list[str]] = []
    test: list[list[str]] = []
    for row in rows_of(graph):
        (test if draw.random() < 0.2 else training).append(row)
    return write_rows(bench.scratch / "training.txt", training), write_rows(bench.scratch / "test.txt", test)


def friendships(bench: Bench) -> Rows:
    for name, file in FRIENDSHIPS.items():
        training, test = random_split(bench, bench.unpack(file))
        results = evaluate(bench, training, test, "--scorer=blend,srw,aa,ra,pa")
        if name != "ego-facebook":
            attributes = f"--attributes={attribute_table(bench, name)}"
            results["with attributes"] = evaluate(bench, training, test, "--scorer=blend", attributes)["blend"]
        figures = [f"{scorer} {it['recall']:.3f}" for scorer, it in results.items()]
        yield f"Recall@10 of a held-out fifth, {name}", ", ".join(figures)
