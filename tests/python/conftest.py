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
    """Runs the `mirw` command, and parses each line of its output as JSON."""
    done = subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, text=True, check=True, input="")
    return [json.loads(line) for line in done.stdout.splitlines()]


def rows(table):
    """The sorted (source, target, score) rows of any library's table, with scores rounded."""
    records = pa.table(table).select(["source", "target", "score"]).to_pylist()
    return sorted((row["source"], row["target"], round(row["score"], 6)) for row in records)


def assert_same(actual, expected):
    """Asserts that two tables or lists of rows hold the same pairs with about the same scores, and are not empty."""
    actual = sorted(actual) if isinstance(actual, list) else rows(actual)
    expected = sorted(expected) if isinstance(expected, list) else rows(expected)
    assert actual
    assert [row[:2] for row in actual] == [row[:2] for row in expected]
    assert [row[2] for row in actual] == pytest.approx([row[2] for row in expected], abs=2e-6, rel=1e-5)


def rows_of_json(lines, as_id=int):
    """A (source, target, score) row for each suggestion in the command's parsed output."""
    return [
        (as_id(line["node"]), as_id(entry["node"]), entry["score"]) for line in lines for entry in line["predictions"]
    ]


@pytest.fixture
def log():
    """A seeded log of distinct edges among up to 60 nodes, with times, weights (`stars`) and layers (`what`)."""
    rng = random.Random(1)
    pairs = sorted({tuple(sorted(rng.sample(range(rng.randint(5, 60)), 2))) for _ in range(400)})
    rng.shuffle(pairs)
    frame = pd.DataFrame(pairs, columns=["source", "target"])
    frame["time"] = pd.date_range("2026-01-05", periods=len(frame), freq="h", tz="Europe/Oslo")
    frame["stars"] = [rng.choice([0.5, 1, 4]) for _ in pairs]
    frame["what"] = [rng.choice(["buy", "buy", "view"]) for _ in pairs]
    return frame


@pytest.fixture
def file(log, tmp_path):
    """The path of a CSV file that holds `log`."""
    log.to_csv(tmp_path / "log.csv", index=False)
    return tmp_path / "log.csv"
