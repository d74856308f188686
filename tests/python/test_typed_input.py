"""Typed values keep their meaning, later tables are matched by name, and what is no edge list is refused."""

import pickle
import uuid

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp

import mirw

FILMS = pd.DataFrame({"user_id": [1, 1, 2, 2, 3, 3], "movie_id": [10, 11, 10, 12, 11, 13]})
EDGES = pd.DataFrame({"source": [1, 2, 2, 3, 4], "target": [2, 3, 4, 5, 5]})
UUIDS = [uuid.UUID(f"{digit}f3f2898-69e3-4a0d-820a-c4e87987dbce") for digit in "123"]
DAYS = pd.date_range("2026-01-01", periods=5, freq="40D")


def edge_count(predictor):
    return len(predictor.export())


@pytest.mark.parametrize("names", [["user_id", "movie_id"], ["taster", "wine"]])
def test_a_later_table_is_matched_to_the_first_by_its_column_names(names):
    table = FILMS.set_axis(names, axis="columns")
    predictor = pickle.loads(pickle.dumps(mirw.Predictor(table, bipartite=True)))
    assert predictor.update(table[names[::-1]]) == 0
    assert predictor.nodes() == [1, 2, 3]

    pairs = pd.DataFrame({names[1]: [12, 13], names[0]: [1, 1]})
    assert mirw.score(table, pairs, bipartite=True).score.tolist() == pytest.approx([0.0417] * 2, abs=1e-4)


def test_ids_that_became_floats_keep_one_spelling():
    table = pd.DataFrame({"source": [12345678910, 12345678902, None], "target": [12345678902, 12345678903, 1]})
    attributes = pd.DataFrame({"id": [12345678903.0], "age": [17]})
    predictor = mirw.Predictor(table.dropna(), attributes=attributes, rule="target.age == 17")
    assert sorted(predictor.nodes()) == [12345678902, 12345678903, 12345678910]
    assert [suggestion.node for suggestion in predictor.suggest(12345678910)] == [12345678903]


def test_large_floats_are_still_times():
    table = EDGES.assign(time=[1.7676072e18 + day * 8.64e13 for day in range(5)])
    assert edge_count(mirw.Predictor(table, window="36h")) == 2


@pytest.mark.parametrize(
    "make_table", [pd.DataFrame, pl.DataFrame, lambda columns: pd.DataFrame(columns, dtype="category")]
)
def test_uuids_keep_their_dashes(make_table):
    table = make_table({"source": UUIDS[:2], "target": UUIDS[1:]})
    assert sorted(mirw.Predictor(table).nodes()) == [str(each) for each in UUIDS]


@pytest.mark.parametrize("times", [DAYS.to_period("D"), DAYS - DAYS[0], pd.Categorical(DAYS.to_period("D"))])
@pytest.mark.parametrize("convert", [lambda table: table, pa.table])
def test_periods_and_durations_are_read_as_the_times_that_they_are(times, convert):
    table = EDGES.assign(time=times)
    if convert is pa.table and isinstance(times, pd.Categorical):
        table = EDGES.assign(time=times.astype("period[D]"))
    assert edge_count(mirw.Predictor(convert(table), window="90d")) == 3


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        (pd.DataFrame({"source": [20000001, 20000000], "target": [5, 6]}).astype("float32"), "lost digits"),
        (pd.DataFrame({"source": [2**53 + 1, 2**53, None], "target": [5, 6, 7]}).dropna(), "lost digits"),
        (pd.DataFrame({"source": [(0, 0), (0, 1)], "target": [(0, 1), (1, 1)]}), "tuples"),
        (pd.DataFrame({"source": [object(), object()], "target": [1, 2]}), "other objects"),
        (sp.coo_array(np.array([[4.0, np.nan, 1.0], [np.nan, 2.0, 1.0]])), "NaN"),
        (EDGES.to_numpy().T, "row of sources"),
        (np.array([[0, 1, 1, 2], [1, 0, 2, 1]]), "row of sources"),
        (pd.crosstab(FILMS.user_id, FILMS.movie_id), "cross table"),
        ({"ana": ["bo", "cy"], "bo": ["di", "ed"]}, "neighbours"),
        ({"ana": ["bo", "cy"], "di": ["ed"]}, "neighbours"),
        (nx.to_dict_of_dicts(nx.path_graph(3)), "neighbours"),
    ],
)
def test_what_cannot_be_read_right_is_refused(edges, message):
    with pytest.raises(mirw.InputError, match=message):
        mirw.Predictor(edges)


def test_the_hint_for_a_cross_table_gives_its_edges():
    table = pd.crosstab(FILMS.user_id, FILMS.movie_id)
    edges = table.stack().loc[lambda cells: cells > 0].reset_index(name="weight")
    assert mirw.Predictor(edges, bipartite=True).digest() == mirw.Predictor(FILMS, bipartite=True).digest()


def test_rows_with_a_count_of_0_and_negative_entries_earn_a_warning():
    counts = FILMS.astype("category").groupby(["user_id", "movie_id"], observed=False).size().reset_index(name="count")
    with pytest.warns(UserWarning, match="count>0"):
        mirw.Predictor(counts, bipartite=True)
    assert edge_count(mirw.Predictor(counts, bipartite=True, where="count>0")) == 6
    with pytest.warns(UserWarning, match="rating<0"):
        mirw.Predictor(sp.coo_array(np.array([[1, -1, 0], [0, 1, 1]])))


def test_an_attribute_of_an_edge_may_be_called_source():
    graph = nx.Graph([(1, 2, {"source": "mail"}), (2, 3, {"source": "web"})])
    assert sorted(mirw.Predictor(graph).nodes()) == [1, 2, 3]
    assert edge_count(mirw.Predictor(graph, where="edge.source=mail")) == 1


def test_sort_and_summed_weights_are_keywords(tmp_path):
    table = pd.DataFrame({"user": "ana", "item": "tea", "quantity": [1, 6, 6], "time": DAYS[:3][::-1]})
    options = {"bipartite": True, "weight_column": "quantity"}
    assert mirw.Predictor(table, sort=True, **options).export().weight.tolist() == [1]

    mirw.Predictor(table, weights="sum", **options).save(tmp_path / "checkpoint")
    loaded = mirw.Predictor.load(tmp_path / "checkpoint")
    loaded.add("ana", "tea", weight=2)
    assert loaded.export().weight.tolist() == [15]
