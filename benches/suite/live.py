"""The last fifth of Facebook arriving through a broker at a set rate.

Agreement is judged from outside: the output topic as it stood when a given event was sent, against
`predict` on the log up to that event.
"""

import json
import random
import statistics
import subprocess
import time
from pathlib import Path

from .bench import Bench, Rows, StolenTime, output_of
from .graphs import sample_nodes
from .service import Service, quantile_bound

RATES = (2_000, 5_000, 10_000, 30_000, 100_000)
# When agreement is judged, as shares of the live events.
MOMENTS = (0.25, 0.5, 0.75, 1.0)
JUDGED_NODES = 1500
TOP_K = 10
TOPIC = "live"
# So that the log fits in four of the mock's partitions.
COMPRESSED = ("-X", "compression.codec=zstd")
# The topic is judged as it stood earlier, so compaction must leave it alone.
UNCOMPACTED = "--output-topic-config segment.bytes=2000000000 --output-topic-config segment.ms=86400000"

Exact = dict[str, dict[str, float]]


def exact_scores(bench: Bench, log: Path, nodes: list[str]) -> Exact:
    """Longer lists than are published, so that a tie at the cut can be recognised."""
    text = output_of(bench.mirw, "predict", log, "--top-k", 30, *(f"--node={node}" for node in nodes))
    lists = map(json.loads, text.splitlines())
    return {item["node"]: {entry["node"]: entry["score"] for entry in item["predictions"]} for item in lists}


def agreement(exact: Exact, table: dict[str, str]) -> float:
    """`table` holds each node's last published list."""
    held = entries = 0
    for node, scores in exact.items():
        best = list(scores.values())[:TOP_K]
        published = json.loads(table[node])["predictions"] if best and table.get(node) else []
        held += min(len(best), sum(scores.get(entry["node"], 0) >= best[-1] * (1 - 1e-4) for entry in published))
        entries += len(best)
    return held / entries


def kcat(broker: str, topic: str, form: str) -> list[str]:
    flags = f"-C -q -b {broker} -t {topic} -o beginning -X fetch.wait.max.ms=50 -X receive.message.max.bytes=2147483647"
    return ["kcat", *flags.split(), "-f", f"{form}\\n"]


class Trial:
    def __init__(self, bench: Bench) -> None:
        lines = bench.facebook.read_text().splitlines(keepends=True)
        cut = len(lines) * 4 // 5
        self.bench, self.past, self.live = bench, lines[:cut], bench.scratch / "live.txt"
        self.live.write_text("".join(lines[cut:]))
        self.counts = [cut + round(share * (len(lines) - cut)) for share in MOMENTS]
        self.exacts = []
        for count in self.counts:
            log = bench.scratch / f"first{count}.txt"
            log.write_text("".join(lines[:count]))
            self.exacts.append(exact_scores(bench, log, sample_nodes(log, JUDGED_NODES)))

    def feed_and_query(self, service: Service, broker: str, rate: int) -> str:
        before, nodes, waits, lags = service.metrics(), list(self.exacts[0]), [], [0.0]
        command = [self.bench.mirw, "feed", str(self.live), "--brokers", broker, "--topic", TOPIC, "--rate", str(rate)]
        command += COMPRESSED
        stolen = StolenTime()
        feed = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        while feed.poll() is None:
            began = time.perf_counter()
            service.get(f"/v1/nodes/{random.choice(nodes)}/predictions")
            waits.append(time.perf_counter() - began)
            if len(waits) % 5 == 0:
                lags.append(service.metrics()["mirw_consumer_lag"])
            time.sleep(0.02)
        note = stolen.note()
        service.wait_settled()
        delay = quantile_bound("mirw_publish_delay_seconds", 0.99, service.metrics(), before)
        query = statistics.quantiles(waits, n=100, method="inclusive")[-1]
        return f"p99 delay {delay}, query {query * 1000:.0f} ms; lag at most {max(lags):.0f}{note}"

    def run(self, broker: str, rate: int, is_mock: bool) -> tuple[float, str]:
        self.bench.feed(broker, TOPIC, self.past, *COMPRESSED)
        reading = kcat(broker, "predictions", "%T\\t%k\\t%s")
        with (self.bench.scratch / "lists.txt").open("w+") as lists:
            # The mock soon drops old records, so it is read all along.
            reader = subprocess.Popen(reading, stdout=lists) if is_mock else None
            with Service(self.bench, f"--brokers {broker} --input-topic {TOPIC} {UNCOMPACTED}") as service:
                service.wait_settled()
                figure = self.feed_and_query(service, broker, rate)
            if reader:
                reader.terminate()
            (reader or subprocess.Popen([*reading, "-e"], stdout=lists)).wait()
            lists.seek(0)
            records = [line.rstrip("\n").split("\t") for line in lists]
        sent = sorted(map(int, output_of(*kcat(broker, TOPIC, "%T"), "-e").split()))
        tables = ({node: value for millis, node, value in records if int(millis) <= sent[n - 1]} for n in self.counts)
        mean = statistics.mean(map(agreement, self.exacts, tables))
        return mean, f"agreement {mean:.3f}; {figure}"


def at_rates(bench: Bench) -> Rows:
    trial, agreements = Trial(bench), {}
    for rate in RATES:
        with bench.mock_broker() as broker:
            agreements[rate], figure = trial.run(broker, rate, is_mock=True)
        yield f"Live at {rate:,} events a second", figure
    if bench.plots:
        draw(bench.plots / "agreement.svg", list(agreements.values()))
    for rate in (2_000, 10_000):
        with bench.test_broker() as broker:
            _, figure = trial.run(broker, rate, is_mock=False)
        yield f"The same at {rate:,}, beside the test broker", figure


def draw(path: Path, agreements: list[float]) -> None:
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    rcParams["svg.fonttype"] = "none"
    figure = Figure(figsize=(6, 3), layout="constrained")
    axes = figure.subplots()
    axes.semilogx(RATES, agreements, marker="o")
    axes.set(xlabel="events a second", ylabel="agreement", ylim=(None, 1))
    axes.set_xticks(RATES, [f"{rate:,}" for rate in RATES])
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    figure.savefig(path, metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
