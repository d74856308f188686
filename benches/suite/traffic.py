"""Queries beside posted events on the large real graphs, against release 29ea536 and against PostgreSQL."""

import http.client
import json
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from . import postgres
from .bench import SECOND_RELEASE, Bench, Rows, StolenTime
from .large import predict_seconds
from .load import Poster, Queries, asking, latency_at, most_per_second
from .real_graphs import RealGraph, real_graph, real_graphs
from .service import Service

RATE_SECONDS = 5
LATENCY_SECONDS = 10
# For this long, events flow before anything is measured beside them.
WARM_UP_SECONDS = 2
ASKED_NODES = 30_000
COMPARED_ROUNDS = 40
NODES_PER_ROUND = 25
# What each scorer is asked with.
PARAMETERS = {"blend": "", "mirw": "?exact=false"}


@dataclass
class Run:
    """A service that has loaded a graph, and accepts events."""

    bench: Bench
    graph: RealGraph
    service: Service
    poster: Poster
    load_seconds: float

    def queries(self, parameters: str = "") -> Queries:
        return Queries(self.service.port, self.graph.sample(ASKED_NODES), parameters, self.bench.scratch / "uniform")

    def hub_queries(self, parameters: str) -> Queries:
        return Queries(self.service.port, self.graph.hubs(), parameters, self.bench.scratch / "hub-client")

    def suggestions(self, node: str, parameters: str = "?explain=false") -> list[Any]:
        reply = json.loads(self.service.get(f"/v1/nodes/{node}/predictions{parameters}"))
        return list(reply.get("predictions", []))

    def rate_beside_events(self, parameters: str = "") -> float:
        queries = self.queries(parameters)
        with self.poster.posting():
            most_per_second(queries, WARM_UP_SECONDS)
            return most_per_second(queries, RATE_SECONDS)


@contextmanager
def running(bench: Bench, binary: str, graph: RealGraph, scorer: str) -> Iterator[Run]:
    """Starts a service with the shipped defaults, and waits until it has loaded the graph's past."""
    state = bench.scratch / "state"
    shutil.rmtree(state, ignore_errors=True)
    flags = f"--input {graph.past} --accept-events --state-dir {state} --output /dev/null --scorer {scorer}"
    with Service(bench, " ".join([flags, *graph.flags]), binary, is_killed=True) as service:
        load_seconds = service.wait_ready()
        yield Run(bench, graph, service, Poster(service.port, iter(graph.posted_edges())), load_seconds)


def recall(graph: RealGraph, suggested_to: Callable[[str], list[str]]) -> float:
    """The share of the tested edges whose target is among the ten suggestions for its source."""
    tested = graph.tested_edges()
    return sum(target in suggested_to(source) for source, target in tested) / len(tested)


def share_of_exact_entries(run: Run) -> float:
    """Asks for the same nodes with `exact=false` and then exactly, each time just after more events."""
    nodes = iter(run.graph.sample(COMPARED_ROUNDS * NODES_PER_ROUND))
    connection = http.client.HTTPConnection("127.0.0.1", run.service.port)
    held = entries = 0
    for _ in range(COMPARED_ROUNDS):
        run.poster.post(connection)
        asked = [next(nodes) for _ in range(NODES_PER_ROUND)]
        approximate = [run.suggestions(node, "?explain=false&exact=false") for node in asked]
        for node, given in zip(asked, approximate):
            # The longer exact list shows which further candidates tie with the tenth.
            exact = run.suggestions(node, "?explain=false&k=40")
            wanted = min(10, len(exact))
            least_score = exact[wanted - 1]["score"] * (1 - 1e-4) if exact else 0
            right = {entry["node"] for entry in exact if entry["score"] >= least_score}
            held += sum(entry["node"] in right for entry in given)
            entries += wanted
    return held / entries


@dataclass
class Peers:
    """What the release and PostgreSQL achieve on one graph. The rates are queries a second, beside events."""

    blend_rate: float
    exact_rate: float
    postgres_rate: float
    postgres_recall: float


def measure_peers(bench: Bench, graph: RealGraph) -> Peers:
    release = bench.built(SECOND_RELEASE)
    with running(bench, release, graph, "blend") as run:
        blend_rate = run.rate_beside_events()
    with running(bench, release, graph, "mirw") as run:
        # The first answer waits for the table of hubs.
        while not run.suggestions(graph.hubs()[-1]):
            pass
        exact_rate = run.rate_beside_events()
    with postgres.loaded(graph) as database:
        postgres_recall = recall(graph, database.suggestions_for_all(graph.tested_edges()).__getitem__)
        postgres_rate = database.rate_beside_events(graph.sample(ASKED_NODES), RATE_SECONDS)
    return Peers(blend_rate, exact_rate, postgres_rate, postgres_recall)


def latency_rows(run: Run, parameters: str, rate: float) -> Rows:
    queries = run.queries(parameters)
    with run.poster.posting():
        plain = latency_at(queries, rate, LATENCY_SECONDS)
    plain_post = run.poster.p99_ms()
    with asking(run.hub_queries(parameters)), run.poster.posting():
        beside_hubs = latency_at(queries, rate, LATENCY_SECONDS)
    post_beside_hubs = run.poster.p99_ms()

    for what, latency in [("at half that rate", plain), ("the same beside a client for hubs", beside_hubs)]:
        ratio = latency.p99_ms / latency.median_ms
        yield what, f"median {latency.median_ms:.2f} ms, p99 {latency.p99_ms:.2f} ms: **{ratio:.1f}×**"
    ratio = post_beside_hubs / plain_post
    yield "a POST's p99", f"{plain_post:.1f} ms, beside that client {post_beside_hubs:.1f} ms: **{ratio:.1f}×**"


def scorer_rows(run: Run, scorer: str, peers: Peers) -> Rows:
    service = run.service
    parameters = PARAMETERS[scorer]
    yield "ready after", f"{run.load_seconds:.1f} s"
    service.wait_settled()
    settled_peak = service.memory("VmHWM")
    own_recall = recall(run.graph, lambda node: [entry["node"] for entry in run.suggestions(node)])

    alone = most_per_second(run.queries(parameters), RATE_SECONDS)
    rate = run.rate_beside_events(parameters)
    yield (
        "queries a second beside events",
        (
            f"{rate:,.0f}: **{rate / peers.blend_rate:.1f}×** the release's blend ({peers.blend_rate:,.0f}), "
            f"**{rate / alone:.0%}** of the rate without events ({alone:,.0f}), "
            f"{rate / peers.postgres_rate:.0f}× PostgreSQL ({peers.postgres_rate:,.0f})"
        ),
    )
    yield "recall@10", f"{own_recall:.3f}, PostgreSQL {peers.postgres_recall:.3f}"
    yield from latency_rows(run, parameters, rate / 2)

    if scorer == "mirw":
        yield "exact entries in `exact=false`", f"**{share_of_exact_entries(run):.3f}**"
        exact_rate = run.rate_beside_events()
        figure = f"{exact_rate:,.0f}: **{exact_rate / peers.exact_rate:.1f}×** the release ({peers.exact_rate:,.0f})"
        yield "exact queries a second beside events", figure

    peak = service.memory("VmHWM")
    metrics = service.metrics()
    per_edge = (peak - 200 * metrics["mirw_nodes"]) / metrics["mirw_edges"]
    yield (
        "peak memory",
        (
            f"settled {settled_peak / 1e6:.0f} MB, after traffic {peak / 1e6:.0f} MB: **{peak / settled_peak:.2f}×**, "
            f"or {per_edge:.0f} bytes an edge and 200 a node"
        ),
    )


def queries_beside_events(bench: Bench) -> Rows:
    for graph in real_graphs(bench):
        peers = measure_peers(bench, graph)
        for scorer in PARAMETERS:
            stolen = StolenTime()
            with running(bench, bench.mirw, graph, scorer) as run:
                for what, figure in scorer_rows(run, scorer, peers):
                    yield f"{graph.name}, {scorer}: {what}", figure + stolen.note()


def on_dense_graph(bench: Bench) -> Rows:
    """Queries beside events on 33M edges with 80 friends a person, while the first fill is still under way."""
    graph = real_graph(bench, "friends")
    for scorer, parameters in PARAMETERS.items():
        with running(bench, bench.mirw, graph, scorer) as run:
            while not run.suggestions(graph.sample(1)[0]):
                pass
            yield f"friends, {scorer}: ready after", f"{run.load_seconds:.0f} s"
            rate = run.rate_beside_events(parameters)
            yield f"friends, {scorer}: queries a second beside events", f"{rate:,.0f}"
            with run.poster.posting():
                latency = latency_at(run.queries(parameters), rate / 2, LATENCY_SECONDS)
            figure = f"median {latency.median_ms:.2f} ms, p99 {latency.p99_ms:.2f} ms"
            yield f"friends, {scorer}: at half that rate", figure
            yield f"friends, {scorer}: peak memory", f"{run.service.memory('VmHWM') / 1e6:,.0f} MB"


def first_fill(bench: Bench) -> Rows:
    """Times an idle service until it has published every list, and then measures what events alone make it write."""
    for graph in real_graphs(bench):
        for scorer in PARAMETERS:
            predict = predict_seconds(bench.mirw, graph.past, [], f"--scorer={scorer}", *graph.flags)
            with running(bench, bench.mirw, graph, scorer) as run:
                serve = run.service.wait_settled()
                before = run.service.metrics()["mirw_lists_published_total"]
                with run.poster.posting():
                    time.sleep(RATE_SECONDS)
                checkpoint = (bench.scratch / "state/checkpoint").stat().st_size
                published = run.service.metrics()["mirw_lists_published_total"] - before
            figure = (
                f"{serve:.1f} s: **{serve / predict:.2f}×** `predict` ({predict:.1f} s); "
                f"beside events it then publishes {published / RATE_SECONDS:,.0f} lists a second; "
                f"a checkpoint takes {checkpoint / 1e6:.0f} MB"
            )
            yield f"{graph.name}, {scorer}: every list published after", figure


def blend_load(bench: Bench) -> Rows:
    """Times `predict` for a single node, which is nearly all loading."""
    for graph in real_graphs(bench):
        flags = ["--scorer=blend", *graph.flags]
        own = predict_seconds(bench.mirw, graph.whole, graph.sample(1), *flags)
        old = predict_seconds(bench.built(SECOND_RELEASE), graph.whole, graph.sample(1), *flags)
        yield f"{graph.name}: blend loads in", f"{own:.1f} s: **{own / old:.2f}×** the release's {old:.1f} s"


def heaviest_queries(bench: Bench) -> Rows:
    """Eight clients ask for 1,000 exact suggestions for the largest hubs, which is the costliest request there is."""
    for graph in real_graphs(bench):
        for name, binary in [("now", bench.mirw), ("the release", bench.built(SECOND_RELEASE))]:
            with running(bench, binary, graph, "mirw") as run:
                # The first answer waits for the table of hubs.
                while not run.suggestions(graph.hubs()[-1]):
                    pass
                with asking(run.hub_queries("?k=1000"), connections=8), run.poster.posting():
                    time.sleep(LATENCY_SECONDS)
                what = f"{graph.name}, beside `k=1000` for hubs: a POST's p99, {name}"
                yield what, f"{run.poster.p99_ms():.0f} ms"
