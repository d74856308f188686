"""These tests run against the installed package, and its command."""

import json
import random
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

COMMAND = Path(sys.executable).with_name("mirw")
ROOT = Path(__file__).resolve().parents[2]


def command(*arguments):
    done = subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, text=True, check=True, input="")
    return [json.loads(line) for line in done.stdout.splitlines()]


def rows(table):
    """The rows of any library's table, with scores rounded."""
    listed = pa.table(table).select(["source", "target", "score"]).to_pylist()
    return sorted((row["source"], row["target"], round(row["score"], 6)) for row in listed)


def assert_same(table, other):
    one, two = (rows(it) if not isinstance(it, list) else sorted(it) for it in (table, other))
    assert one and [row[:2] for row in one] == [row[:2] for row in two]
    assert [row[2] for row in one] == pytest.approx([row[2] for row in two], abs=2e-6, rel=1e-5)


def listed(lists, as_id=int):
    return [(as_id(it["node"]), as_id(e["node"]), e["score"]) for it in lists for e in it["predictions"]]


@pytest.fixture
def log():
    chance = random.Random(1)
    pairs = sorted({tuple(sorted(chance.sample(range(chance.randint(5, 60)), 2))) for _ in range(400)})
    chance.shuffle(pairs)
    frame = pd.DataFrame(pairs, columns=["source", "target"])
    frame["time"] = pd.date_range("2026-01-05", periods=len(frame), freq="h", tz="Europe/Oslo")
    frame["stars"] = [chance.choice([0.5, 1, 4]) for _ in pairs]
    frame["what"] = [chance.choice(["buy", "buy", "view"]) for _ in pairs]
    return frame


@pytest.fixture
def file(log, tmp_path):
    log.to_csv(tmp_path / "log.csv", index=False)
    return tmp_path / "log.csv"
