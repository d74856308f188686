"""A predictor that takes events, is saved, and is shared."""

import contextlib
import gc
import json
import multiprocessing
import pickle
import runpy
import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import pyarrow as pa
import pytest

import mirw
from conftest import ROOT, assert_same, command, rows_of_json

pytestmark = pytest.mark.filterwarnings("ignore::mirw.InputWarning")
# A `top_k` that is large enough to give every candidate in these small networks.
ALL = 1000


def test_events_one_by_one_or_in_tables_give_the_lists_of_the_whole(log):
    predictor = mirw.Predictor(log[:100], top_k=ALL, weight_column="stars")
    assert predictor.update(log[100:200]) == 100
    for row in log[200:].itertuples():
        assert predictor.add(row.source, row.target, time=row.time, weight=row.stars)
    assert predictor.remove(log.target[0], log.source[0]) and not predictor.remove(log.target[0], log.source[0])
    expected = mirw.predict(log[1:], ALL, weight_column="stars")
    assert_same(predictor.predict(), expected)
    assert [entry.node for entry in predictor.suggest(3, 4)] == expected[expected.source == 3].target[:4].tolist()


def test_suggest_honours_hides_dismissals_exclusions_and_the_fallback():
    predictor = mirw.Predictor([(node, "hub") for node in ["a", "b", "c", "d", "e"]])
    assert predictor.apply("hide", "b") and predictor.apply("dismiss", "a", "c")
    assert [entry.node for entry in predictor.suggest("a", exclude="d")] == ["e"]
    assert predictor.suggest("new", 2, fallback="popular") == [("hub", 0, True), ("a", 0, True)]
    with pytest.raises(KeyError, match="new"):
        predictor.suggest("new")


def test_rows_without_names_may_end_in_an_op():
    predictor = mirw.Predictor([(1, 2), (2, 3), (3, 4)])
    assert predictor.update([(1, 2, "remove")]) == 1
    assert sorted(predictor.nodes()) == [2, 3, 4]


def test_a_bad_event_changes_nothing():
    predictor = mirw.Predictor()
    with pytest.raises(mirw.InputError, match="row 1 .* the op"):
        predictor.update({"source": [1, 2], "target": [2, 3], "op": ["add", "poke"]}, op_column="op")
    for error, call in [
        (mirw.InputError, lambda: predictor.add(1, 2, weight=3)),
        (mirw.InputError, lambda: predictor.add(1, 2, time="soon")),
        (mirw.InputError, lambda: predictor.add("", 2)),
        (mirw.InputError, lambda: predictor.apply("hide", 1, 2)),
        (TypeError, lambda: predictor.add(1.5, 2)),
        (ValueError, lambda: predictor.update([(1, 2, 3)], weight_column=2)),
    ]:
        with pytest.raises(error):
            call()
    assert predictor.nodes() == []


def test_a_window_follows_the_times_of_events():
    predictor = mirw.Predictor(window="1d")
    predictor.add(1, 2, time=datetime(2026, 1, 5, tzinfo=UTC))
    predictor.add(2, 3, time="2026-01-05T20:00:00Z")
    predictor.add(3, 4, time=datetime(2026, 1, 6, 1, tzinfo=UTC).timestamp())
    assert sorted(predictor.nodes()) == [2, 3, 4]


def test_one_string_among_integers_makes_all_ids_strings():
    predictor = mirw.Predictor([(1, 2), (2, 3)])
    assert predictor.suggest(1)[0].node == 3
    predictor.add(2, "x")
    assert sorted(predictor.predict(1).target) == ["3", "x"]


def test_the_service_and_a_predictor_open_each_others_checkpoints(log, file, tmp_path):
    options = {"layer_column": "what", "predict_layer": "buy", "layer_weight": {"view": 0.2}, "bipartite": True}
    flags = ["--layer-column", "what", "--predict-layer", "buy", "--layer-weight", "view=0.2", "--bipartite"]
    serve = ["serve", "--listen", "off", "--top-k", ALL, *flags, "--state-dir"]
    expected = rows_of_json(command(*serve, tmp_path / "served", "--input", file))
    assert_same(mirw.Predictor.load(tmp_path / "served", top_k=ALL).predict(), mirw.predict(log, ALL, **options))
    (tmp_path / "saved").mkdir()
    mirw.Predictor(log, **options).save(tmp_path / "saved" / "checkpoint")
    opened = rows_of_json(command(*serve, tmp_path / "saved", "--input", "-"))
    assert expected and {row[:2] for row in opened} == {row[:2] for row in expected}

    with pytest.raises(mirw.InputError, match="checkpoint"):
        mirw.Predictor.load(file)
    with pytest.raises(mirw.InputError, match="bipartite"):
        mirw.Predictor.load(tmp_path / "served", bipartite=False)


def test_a_blend_checkpoint_of_the_first_release_gives_its_saved_suggestions(tmp_path):
    fixture = shutil.copytree(ROOT / "tests/fixtures/state-v1/blend", tmp_path / "state")
    saved = rows_of_json(map(json.loads, (fixture / "lists.jsonl").read_text().splitlines()), str)
    lists = mirw.Predictor.load(fixture, ids=str).predict()
    assert set(zip(lists.source, lists.target, strict=True)) == {row[:2] for row in saved}


@pytest.mark.parametrize("scorer", ["mirw", "blend"])
def test_a_pickle_keeps_the_options_the_ids_and_what_was_learned(scorer, log):
    predictor = mirw.Predictor(log.astype({"source": str}), scorer=scorer, top_k=3, directed=True, output="arrow")
    copy = pickle.loads(pickle.dumps(predictor))
    assert isinstance(copy.predict(), pa.Table)
    assert_same(copy.predict(), predictor.predict())


def test_threads_share_a_predictor(log):
    predictor = mirw.Predictor(top_k=ALL)

    def work(row):
        predictor.add(row.source, row.target)
        return len(predictor.predict(row.source))

    with ThreadPoolExecutor(4) as threads:
        assert sum(threads.map(work, log.itertuples())) > 0
    assert_same(predictor.predict(), mirw.predict(log, ALL))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_can_use_its_parents_predictor(log):
    predictor = mirw.Predictor(log, threads=3)
    context = multiprocessing.get_context("fork")
    count = len(predictor.predict())
    child = context.Process(target=lambda: exit(len(predictor.predict()) != count), daemon=True)  # noqa: PLR1722
    child.start()
    child.join(30)
    assert child.exitcode == 0


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_child_that_is_forked_while_another_thread_is_in_a_call_does_not_hang(log):
    predictor = mirw.Predictor(log, threads=2)
    count = len(predictor.predict())
    is_done = threading.Event()

    def keep_busy():
        while not is_done.is_set():
            predictor.predict()

    busy = threading.Thread(target=keep_busy)
    busy.start()
    try:
        for _ in range(8):
            child = multiprocessing.get_context("fork").Process(
                target=lambda: sys.exit(len(predictor.predict()) != count), daemon=True
            )
            child.start()
            child.join(30)
            child.kill()
            assert child.exitcode == 0
    finally:
        is_done.set()
        busy.join()


def test_a_call_leaves_no_thread_behind():
    def scoring_threads():
        return sum(name.startswith("score-") for name in thread_names())

    gc.collect()
    before = scoring_threads()
    star = [(0, leaf) for leaf in range(1, 200)]
    for _ in range(30):
        mirw.predict(star, threads=8)
        assert scoring_threads() <= before


def thread_names():
    for task in Path("/proc/self/task").iterdir():
        # A thread can end between the listing and the reading.
        with contextlib.suppress(OSError):
            yield (task / "comm").read_text()


def test_an_update_that_is_cancelled_and_repeated_applies_its_keyed_deletes(tmp_path, monkeypatch):
    def follows(name, operation, count):
        def record(number):
            commit = {"collection": "app.bsky.graph.follow", "rkey": "k", "operation": operation}
            commit["record"] = {"subject": f"n{number // 2}"}
            return json.dumps(
                {"did": f"n{number}", "time_us": 1_750_000_000_000_000, "kind": "commit", "commit": commit}
            )

        (tmp_path / name).write_text("".join(f"{record(number)}\n" for number in range(1, count)))
        return tmp_path / name

    def interrupt(listener, title, done, total):
        if title == "applying":
            raise KeyboardInterrupt

    predictor = mirw.Predictor(follows("follows.jsonl", "create", 100_000))
    deletes = follows("deletes.jsonl", "delete", 100_000)
    with monkeypatch.context() as patch:
        patch.setattr(mirw._listener.Listener, "progress", interrupt)
        with pytest.raises(KeyboardInterrupt):
            predictor.update(deletes)
    predictor.update(deletes)
    assert predictor.nodes() == []
    assert predictor.digest() == mirw.Predictor().digest()


def test_the_shares_of_the_spark_recipe_make_up_all_lists(log, tmp_path):
    mirw.Predictor(log, directed=True).save(tmp_path / "checkpoint")
    lists_of_share = runpy.run_path(ROOT / "examples/spark.py")["lists_of_share"]
    batches = [batch for share in range(3) for batch in lists_of_share(tmp_path / "checkpoint", share, 3, top_k=ALL)]
    assert_same(pa.Table.from_batches(batches), mirw.predict(log.astype({"source": str}), ALL, directed=True))
