"""predict, score, replay and evaluate, from every kind of input."""

import doctest
import re
import subprocess
import sys
import typing
import uuid
from datetime import timedelta

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import mirw
from conftest import COMMAND, ROOT, assert_same, command, rows, rows_of_json
from mirw import _native, _options

pytestmark = pytest.mark.filterwarnings("ignore::mirw.InputWarning")
# A `top_k` that is large enough to give every candidate in these small networks.
ALL = 1000


@pytest.mark.parametrize("page", ["README.md", "docs/guide.md", "docs/python.md"])
def test_the_examples_of_the_docs_print_what_they_show(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    blocks = re.findall(r"```python\n(.*?)```(?:\n```text\n(.*?)```)?", (ROOT / page).read_text(), re.DOTALL)
    program = "\n".join(code for code, _ in blocks)
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert blocks and done.returncode == 0, done.stderr
    assert done.stdout.split() == " ".join(shown for _, shown in blocks).split()


def test_the_examples_of_the_docstrings_hold():
    results = [doctest.testmod(module) for module in (mirw, sys.modules[mirw.Predictor.__module__])]
    assert all(result.attempted and not result.failed for result in results)


def test_a_baseline_scores_as_networkx_does():
    graph = nx.karate_club_graph()
    expected = [(u, v, score) for u, v, score in nx.resource_allocation_index(graph) if score > 0]
    assert_same(mirw.predict(graph, top_k=ALL, scorer="ra"), expected + [(v, u, score) for u, v, score in expected])
    assert_same(mirw.score(graph, [pair[:2] for pair in expected], scorer="ra"), expected)


@pytest.mark.parametrize(
    ("convert", "kind"),
    [
        (lambda log: log, pd.DataFrame),
        (pl.from_pandas, pl.DataFrame),
        (lambda log: pl.from_pandas(log).lazy(), pl.DataFrame),
        (pa.Table.from_pandas, pa.Table),
        (lambda log: pa.concat_tables([pa.table(log).slice(0, 7), pa.table(log).slice(7)]), pa.Table),
        (lambda log: log.set_index(["source", "target"]), pd.DataFrame),
        (lambda log: log.astype({"source": "category", "target": "Int64"}), pd.DataFrame),
        (lambda log: log.astype({"source": float, "target": float}), pd.DataFrame),
        (lambda log: log.assign(tags=[[1]] * len(log), odd=[object()] * len(log)), pd.DataFrame),
        (lambda log: log[["source", "target"]].to_numpy(), pd.DataFrame),
        (lambda log: list(zip(log.source, log.target, strict=True)), pd.DataFrame),
        (lambda log: list(zip(log.source, log.target, log.stars, strict=True)), pd.DataFrame),
        (lambda log: log[["source", "target", "stars"]].to_numpy(), pd.DataFrame),
        (lambda log: pl.DataFrame(log[["source", "target", "stars"]].to_numpy()), pl.DataFrame),
        (lambda log: log.groupby(["source", "target"]).size(), pd.DataFrame),
        (nx.from_pandas_edgelist, pd.DataFrame),
        (
            lambda log: nx.to_scipy_sparse_array(nx.from_pandas_edgelist(log), sorted({*log.source, *log.target})),
            pd.DataFrame,
        ),
    ],
)
def test_every_input_gives_the_commands_lists_with_integer_ids(convert, kind, log, file):
    ids = {node: place for place, node in enumerate(sorted({*log.source, *log.target}))}
    log[["source", "target"]] = log[["source", "target"]].map(ids.get)
    log.to_csv(file, index=False)
    lists = mirw.predict(convert(log), top_k=ALL)
    assert isinstance(lists, kind)
    assert pa.table(lists).column_names == ["source", "target", "score", "rank"]
    assert_same(lists, rows_of_json(command("predict", file, "--top-k", ALL)))


@pytest.mark.parametrize(
    ("options", "flags"),
    [
        ({"directed": True, "repeats": True}, "--directed --repeats"),
        ({"bipartite": True, "weight_column": "stars"}, "--bipartite --weight-column stars"),
        (
            {"layer_column": "what", "predict_layer": "buy", "layer_weight": {"view": 0.2}},
            "--layer-column what --predict-layer buy --layer-weight view=0.2",
        ),
        ({"where": ["what=buy", "stars>0.5"], "steps": 4}, "--where what=buy --where stars>0.5 --steps 4"),
        ({"window": timedelta(days=4)}, "--window 4d"),
        ({"scorer": "blend"}, "--scorer blend"),
    ],
)
def test_options_are_the_commands_flags(options, flags, log, file, monkeypatch):
    expected = rows_of_json(command("predict", file, *flags.split()))
    monkeypatch.setenv("MIRW_STEPS", "7")
    assert_same(mirw.predict(log, **options), expected)
    assert_same(mirw.predict(file, **options), expected)


def test_the_type_hints_list_exactly_the_commands_flags():
    for function, typed in [
        ("predict", _options.Options),
        ("replay", _options.ReplayOptions),
        ("evaluate", _options.EvaluateOptions),
    ]:
        assert set(typing.get_type_hints(typed)) == set(_native.option_names(function))


def test_a_graph_or_a_matrix_says_what_kind_it_is(log):
    endpoints = log[["source", "target"]]
    assert_same(
        mirw.predict(nx.DiGraph(endpoints.to_numpy().tolist()), ALL), mirw.predict(endpoints, ALL, directed=True)
    )
    expected = mirw.predict(log, ALL, bipartite=True, weight_column="stars")
    matrix = sparse.coo_array((log.stars, (log.source, log.target)), shape=(60, 70))
    assert_same(mirw.predict(matrix, ALL, weight_column="weight"), expected)
    with pytest.raises(mirw.InputError, match="directed=True"):
        mirw.predict(matrix.tocsr()[:, :60])

    women = nx.davis_southern_women_graph()
    lists = mirw.predict(nx.Graph(women.subgraph(reversed(list(women)))), bipartite=True)
    assert set(lists.source) <= set(women.graph["top"]) and set(lists.target) == set(women.graph["bottom"])
    for graph, options in [
        (nx.grid_2d_graph(2, 2), {}),
        (nx.Graph([(1, "1")]), {}),
        (nx.path_graph(3), {"bipartite": True}),
    ]:
        with pytest.raises(mirw.InputError, match="hint"):
            mirw.predict(graph, **options)


@pytest.mark.parametrize(
    "ids",
    [
        ["7", "8", "007"],
        [-1, 0, 2**63 - 1],
        np.array([1, 2, 2**64 - 1], "uint64"),
        np.array([1, 2, 3], "int32"),
        ["é", "=1", " a"],
    ],
)
def test_ids_come_back_as_they_came(ids):
    edges = pd.DataFrame({"source": ids[:2], "target": ids[1:]})
    lists = mirw.predict(edges)
    assert [row[:2] for row in rows(lists)] == sorted([(ids[0], ids[2]), (ids[2], ids[0])])
    assert lists.source.dtype == lists.target.dtype == edges.source.dtype


def test_each_side_keeps_its_own_type_of_id():
    user = str(uuid.UUID(int=1))
    lists = mirw.predict({"user": [user, "b", "b"], "item": [1, 1, 2]}, bipartite=True, explain=True)
    assert (lists.source[0], lists.target[0], list(lists.via[0])) == (user, 2, [1]) and lists.reason[0]


def test_reasons_and_top_pairs_equal_those_of_the_command(log, file):
    [expected] = command("predict", file, "--node", 3, "--explain")
    lists = mirw.predict(log, nodes=3, explain=True)
    assert lists["rank"].tolist() == list(range(1, 11))
    assert lists.common.tolist() == [entry["common"] for entry in expected["predictions"]]
    assert [list(map(str, via)) for via in lists.via] == [entry["via"] for entry in expected["predictions"]]
    best = [(int(it["source"]), int(it["target"]), it["score"]) for it in command("predict", file, "--top-pairs", 9)]
    assert_same(mirw.predict(log, top_pairs=9), best)


def test_scores_keep_the_order_of_the_pairs():
    edges = pd.DataFrame([tuple(edge) for edge in ["AB", "AC", "AD", "AE", "DE", "BF"]], columns=["a", "b"])
    scored = mirw.score(edges, [("B", "D"), ("A", "new"), ("A", "F")], source_column="a", target_column="b")
    assert scored.target.tolist() == ["D", "new", "F"]
    assert scored.score.tolist() == pytest.approx([0.091466, 0, 0.078264], abs=1e-6)


def test_replay_and_evaluate_give_the_commands_figures(log, file):
    [expected] = command("replay", file, "--json", "--scorer", "mirw,ra", "--view", "request")
    figures = mirw.replay(pl.from_pandas(log), scorer=["mirw", "ra"], view="request")
    assert figures.select("scorer", "queries", "mrr").rows() == [
        (it["scorer"], it["queries"], it["mrr"]) for it in expected["results"]
    ]
    [expected] = command("evaluate", file, "--json", "--scorer", "mirw", "--runs", 2, "--seed", 3)
    assert mirw.evaluate(log, scorer="mirw", runs=2, seed=3).auc.tolist() == [expected["results"][0]["auc"]]


def test_no_rows_give_no_lists():
    assert mirw.predict(pd.DataFrame({"source": [], "target": []})).shape == mirw.predict([]).shape == (0, 4)


def test_bad_input_names_the_row_and_the_cause(log):
    holed = log.astype({"target": "Int64"})
    holed.loc[17, "target"] = None
    with pytest.raises(mirw.InputError, match=r"row 17 \(from 0\): the target is missing(.|\n)*skip_bad_rows=True"):
        mirw.predict(holed)
    assert_same(mirw.predict(holed, skip_bad_rows=True), mirw.predict(log.drop(17)))
    with pytest.raises(mirw.InputError, match='no column "who" for source_column'):
        mirw.predict(log, source_column="who")
    with pytest.raises(mirw.InputError, match="nobody"):
        mirw.predict(log, nodes=["nobody"])


def test_a_bad_pair_cannot_be_skipped(log):
    with pytest.raises(mirw.InputError, match=r"row 1 \(from 0\): the target is missing or empty$"):
        mirw.score(log, [(1, 2), (3, None)], skip_bad_rows=True)


def test_a_dense_matrix_is_not_read_as_edges(log):
    graph = nx.karate_club_graph()
    for matrix in [
        nx.to_numpy_array(graph),
        nx.to_numpy_array(graph) > 0,
        nx.to_pandas_adjacency(graph),
        nx.to_numpy_array(nx.path_graph(1500)),
        pd.crosstab(log.source, log.target % 40),
        pd.crosstab(log.source, log.target % 40).to_numpy(),
        log[["source", "target"]].to_numpy().T,
    ]:
        with pytest.raises(mirw.InputError, match=r"(this looks like|cross table|row of sources)(.|\n)*hint: "):
            mirw.predict(matrix)


def test_a_window_over_rows_without_times_is_a_warning():
    with pytest.warns(mirw.InputWarning, match="window leaves out nothing"):
        mirw.predict([("a", "b"), ("b", "c")], window="1d")


def test_a_wrong_call_says_what_is_wrong(log):
    for error, phrase, call in [
        (TypeError, "did you mean 'directed'", lambda: mirw.predict(log, direct=True)),
        (TypeError, "must be True or False", lambda: mirw.predict(log, directed="no")),
        (TypeError, "edges must be", lambda: mirw.predict(7)),
        (ValueError, "'0' for 'top_k'", lambda: mirw.predict(log, 0)),
        (ValueError, "possible values: mirw", lambda: mirw.predict(log, scorer="best")),
        (ValueError, "layer_column needs predict_layer", lambda: mirw.predict(log, layer_column="what")),
        (ValueError, "output must be", lambda: mirw.replay(log, output="csv")),
        (FileNotFoundError, "'nowhere'$", lambda: mirw.Predictor().save("nowhere/checkpoint")),
        (FileNotFoundError, "nowhere.csv", lambda: mirw.predict("nowhere.csv")),
    ]:
        with pytest.raises(error, match=phrase):
            call()


@pytest.mark.parametrize("function", ["predict", "replay", "evaluate"])
def test_every_keyword_that_takes_a_value_is_read(function):
    class Unprintable:
        def __format__(self, spec):
            raise ZeroDivisionError

    tables = {"attributes", "target_attributes"}
    for name in tables:
        with pytest.raises(TypeError, match=f"^{name} must be a table"):
            getattr(mirw, function)([(1, 2)], **{name: Unprintable()})
    for name in set(_native.option_names(function)) - _options.SWITCHES - tables - {"test"}:
        with pytest.raises(ZeroDivisionError):
            getattr(mirw, function)([(1, 2)], **{name: Unprintable()})


@pytest.mark.parametrize(
    ("function", "options", "phrase"),
    [
        (mirw.predict, {"hub_cap": 0}, "'0' for 'hub_cap'"),
        (mirw.predict, {"steps": "--top-k"}, "'--top-k' for 'steps'"),
        (mirw.predict, {"window": timedelta(0)}, "for 'window'"),
        (mirw.predict, {"window": timedelta(days=-1)}, "for 'window'"),
        (mirw.predict, {"scorer": ["mirw", "ra"]}, "scorer takes one value"),
        (mirw.predict, {"scorer": "edgebank"}, "add repeats=True"),
        (mirw.predict, {"blocks": "none"}, "possible values: mutual, personal"),
        (mirw.predict, {"predict_layer": "buy"}, "predict_layer needs layer_column"),
        (mirw.replay, {"batch_size": 5}, "^batch_size needs protocol tgb"),
        (mirw.evaluate, {"runs": 0}, "'0' for 'runs'"),
    ],
)
def test_a_wrong_option_is_a_value_error_that_names_its_keyword(function, options, phrase, log):
    with pytest.raises(ValueError, match=phrase) as caught:
        function(log, **options)
    assert not isinstance(caught.value, mirw.InputError)


def test_an_option_may_be_text_a_numpy_scalar_or_none(log):
    expected = mirw.predict(log, 3, directed=True, where="what=buy")
    actual = mirw.predict(log, "3", steps=np.int64(3), directed=np.True_, where={"what": "buy"}, hub_cap=None)
    assert_same(actual, expected)


def test_a_doubt_about_the_input_is_a_warning_at_the_callers_line():
    with pytest.warns(mirw.InputWarning, match="directed=True") as caught:
        mirw.predict({"follower": ["a", "b"], "followee": ["b", "c"]})
    assert caught[0].filename == __file__


def test_the_command_keeps_its_exit_codes():
    codes = [
        subprocess.run([COMMAND, *call], capture_output=True, check=False).returncode
        for call in (["--version"], ["predict", "/nowhere"], ["predict"])
    ]
    assert codes == [0, 1, 2]
