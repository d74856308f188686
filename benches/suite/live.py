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

from .bench import Bench, Rows, output_of
from .service import Service, quantile_bound

RATES = (2_000, 10_000, 30_000, 100_000)
TARGETS = {2_000: "0.95, 50 ms", 10_000: "0.95, 50 ms, 10 ms", 100_000: "ingestion keeps up"}
# When agreement is judged, as shares of the live events.
MOMENTS = (0.25, 0.5, 0.75, 1.0)
JUDGED_NODES = 1500
TOP_K = 10

Exact = dict[str, dict[str, float]]


def exact_scores(bench: Bench, lines: list[str]) -> Exact:
    """Longer lists than are published, so that a tie at the cut can be recognised."""
    nodes = random.Random(0).sample(sorted({node for line in lines for node in line.split()[:2]}), JUDGED_NODES)
    text = output_of(
        bench.mirw, "predict", "-", "--top-k", 100, *(f"--node={node}" for node in nodes), text="".join(lines)
    )
    lists = map(json.loads, text.splitlines())
    return {item["node"]: {entry["node"]: entry["score"] for entry in item["predictions"]} for item in lists}


def agreement(exact: Exact, records: list[list[str]], moment: int) -> float:
    table = {node: value for millis, node, value in records if node in exact and int(millis) <= moment}
    held = entries = 0
    for node, scores in exact.items():
        best = list(scores.values())[:TOP_K]
        published = json.loads(table[node])["predictions"] if best and table.get(node) else []
        held += min(len(best), sum(scores.get(entry["node"], 0) >= best[-1] * (1 - 1e-4) for entry in published))
        entries += len(best)
    return held / entries


def read_topic(broker: str, topic: str, form: str) -> list[str]:
    # The test broker answers one fetch with the whole topic.
    flags = f"-C -e -q -b {broker} -t {topic} -X receive.message.max.bytes=2147483647"
    return output_of("kcat", *flags.split(), "-f", f"{form}\\n").splitlines()


def at_rates(bench: Bench) -> Rows:
    lines = bench.facebook.read_text().splitlines(keepends=True)
    cut = len(lines) * 4 // 5
    counts = [cut + round(share * (len(lines) - cut)) for share in MOMENTS]
    exacts = [exact_scores(bench, lines[:count]) for count in counts]
    nodes, live_file, agreements = list(exacts[0]), bench.scratch / "live.txt", []
    live_file.write_text("".join(lines[cut:]))
    for rate in RATES:
        with bench.broker() as broker:
            bench.feed(broker, "edges", lines[:cut])
            with Service(bench, f"--brokers {broker}") as service:
                service.wait_settled()
                before, waits, lags = service.metrics(), [], [0.0]
                command = [bench.mirw, "feed", str(live_file), "--brokers", broker, "--rate", str(rate)]
                feed = subprocess.Popen(command, stderr=subprocess.DEVNULL)
                while feed.poll() is None:
                    began = time.perf_counter()
                    service.get(f"/v1/nodes/{random.choice(nodes)}/predictions")
                    waits.append(time.perf_counter() - began)
                    if len(waits) % 10 == 0:
                        lags.append(service.metrics()["mirw_consumer_lag"])
                    time.sleep(0.02)
                service.wait(lambda metrics: metrics["mirw_consumer_lag"] == 0)
                delay = quantile_bound("mirw_publish_delay_seconds", 0.99, service.metrics(), before)
            sent = sorted(map(int, read_topic(broker, "edges", "%T")))
            records = [line.split("\t") for line in read_topic(broker, "predictions", "%T\\t%k\\t%s")]
        agreements.append(
            statistics.mean(agreement(exact, records, sent[count - 1]) for exact, count in zip(exacts, counts))
        )
        query = statistics.quantiles(waits, n=100, method="inclusive")[-1]
        figure = f"agreement {agreements[-1]:.3f}; p99 delay {delay}, query {query * 1000:.0f} ms; lag at most {max(lags):.0f}"
        yield f"Live at {rate:,} events a second", figure, TARGETS.get(rate, "")
    if bench.plot:
        draw(bench.plot, agreements)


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
