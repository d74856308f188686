"""Tables of attributes keep their types, name the same nodes as the edges, and can be read back."""

import json
import pickle
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import mirw

pytestmark = pytest.mark.filterwarnings("error::mirw.InputWarning")
EDGES = [(1, 2), (2, 3)]
NOON = datetime(2026, 1, 5, 12, tzinfo=timezone(timedelta(hours=2)))
TYPED = pa.table(
    {
        "count": [2**60 + 1, None, -3],
        "id": [1, 2, 3],
        "active": [True, False, None],
        "price": pa.array([0.1, float("nan"), 2], pa.float32()),
        "code": ["17", "a|b", "NULL"],
        "tier": pa.array(["gold", None, "true"]).dictionary_encode(),
        "tags": [["jazz", 'say "hi"'], [], None],
        "sizes": pa.array([[0.1, None], [3], None], pa.list_(pa.float32())),
        "born": [date(2009, 3, 1), None, None],
        "seen": pa.array([NOON, NOON + timedelta(milliseconds=250), None], pa.timestamp("us", "Europe/Oslo")),
        "owed": [Decimal("1.50"), Decimal("0.00"), None],
    }
)
EXPECTED = {
    1: {
        "count": 2**60 + 1,
        "active": True,
        "price": 0.1,
        "code": "17",
        "tier": "gold",
        "tags": ["jazz", 'say "hi"'],
        "sizes": [0.1],
        "born": "2009-03-01",
        "seen": "2026-01-05T10:00:00Z",
        "owed": 1.5,
    },
    2: {"active": False, "code": "a|b", "tags": [], "sizes": [3], "seen": "2026-01-05T10:00:00.25Z", "owed": 0},
    3: {"count": -3, "price": 2, "code": "NULL", "tier": "true"},
}


def attributes_of(predictor, side="source"):
    """Each node's attributes, from the predictor's export."""
    events = pa.table(predictor.export()).to_pylist()
    sets = [event for event in events if event["op"] == "set" and event[side] is not None]
    return {event[side]: json.loads(event["attributes"]) for event in sets}


def assert_same_with_types(actual, expected):
    """Compares through JSON, in which `true` is not 1."""
    assert json.dumps(actual, sort_keys=True) == json.dumps(expected, sort_keys=True)


def nullable_pandas(table):
    return table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)


@pytest.mark.parametrize(
    "convert",
    [
        lambda table: table,
        pl.from_arrow,
        lambda table: pl.from_arrow(table).lazy(),
        nullable_pandas,
        lambda table: nullable_pandas(table).set_index("id").rename_axis("user"),
        lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
    ],
)
def test_typed_columns_stay_typed(convert):
    assert_same_with_types(attributes_of(mirw.Predictor(EDGES, attributes=convert(TYPED))), EXPECTED)


def test_python_and_numpy_values_are_the_same_in_a_dict_of_dicts_and_in_set():
    values = {"a": np.int64(3), "b": np.float32(0.1), "c": np.True_, "d": {"y", "x"}, "e": NOON, "f": pd.NA, "g": "7"}
    expected = {"a": 3, "b": 0.1, "c": True, "d": ["x", "y"], "e": "2026-01-05T10:00:00Z", "g": "7"}
    mixed = {1: values, 2: {"a": ["three"], "c": 1}}
    from_table = attributes_of(mirw.Predictor(EDGES, attributes=mixed))
    assert_same_with_types(from_table, {1: expected, 2: {"a": ["three"], "c": 1}})
    predictor = mirw.Predictor(EDGES)
    assert predictor.set(1, values) and not predictor.apply("set", 1, attributes=values)
    assert_same_with_types(attributes_of(predictor), {1: expected})


def test_a_path_an_index_of_strings_and_a_graphs_nodes_are_tables(tmp_path):
    graph = nx.Graph([("ana", "bo")])
    graph.add_nodes_from([("ana", {"age": 17}), ("bo", {"age": 41})])
    (tmp_path / "people.csv").write_text("id,age\nana,17\nbo,41\n")
    for table in [tmp_path / "people.csv", pd.DataFrame({"age": [17, 41]}, index=["ana", "bo"]), graph.nodes]:
        assert attributes_of(mirw.Predictor(graph, attributes=table)) == {"ana": {"age": 17}, "bo": {"age": 41}}


@pytest.mark.parametrize("ids", [[1, 3], [1.0, 3.0], ["1", "3"], [1, "3"]])
def test_the_edges_decide_the_type_of_ids(ids):
    edges = pd.DataFrame(EDGES, columns=["source", "target"], dtype="int32")
    lists = mirw.predict(edges, attributes={"id": ids, "ok": [True, True]}, rule="target.ok")
    assert sorted(zip(lists.source, lists.target, strict=True)) == [(1, 3), (3, 1)]
    assert lists.target.dtype == "int32"


def test_a_node_that_has_only_attributes_leaves_integer_ids_alone(tmp_path):
    predictor = mirw.Predictor()
    predictor.set("guest", {"age": 30})
    predictor.update(EDGES)
    predictor.save(tmp_path / "checkpoint")
    for copy in [predictor, mirw.Predictor.load(tmp_path / "checkpoint")]:
        assert [entry.node for entry in copy.suggest(1, fallback="popular")] == [3, "guest"]
        assert copy.predict(1).target.tolist() == [3]


def test_integer_ids_come_back_as_integers_before_there_is_any_edge():
    predictor = pickle.loads(pickle.dumps(mirw.Predictor(attributes={1: {"age": 17}, 2: {"age": 18}})))
    assert predictor.suggest(1) == []
    assert predictor.suggest(1, fallback="popular") == [mirw.Suggestion(2, 0.0, fallback=True)]


def test_none_removes_an_attribute_in_set_but_not_in_a_table():
    predictor = mirw.Predictor(EDGES, attributes={1: {"age": 17, "city": "Bonn"}})
    assert predictor.update_attributes({1: {"age": None, "city": "Rome"}, 2: {"age": 5}}) == 2
    assert attributes_of(predictor) == {1: {"age": 17, "city": "Rome"}, 2: {"age": 5}}
    predictor.set(1, {"age": None})
    assert predictor.update([{"op": "set", "source": 2, "target": None, "attributes": {"age": None, "a": [1]}}]) == 1
    assert attributes_of(predictor) == {1: {"city": "Rome"}, 2: {"a": [1]}}


def test_a_source_and_a_target_with_one_id_have_attributes_of_their_own():
    shop = mirw.Predictor([(1, 1), (2, 1)], bipartite=True, attributes={1: {"a": 1}}, target_attributes={1: {"b": 2}})
    shop.set_target(1, {"c": 3})
    shop.update_attributes(target_attributes={1: {"d": 4}})
    assert attributes_of(shop) == {1: {"a": 1}}
    assert attributes_of(shop, "target") == {1: {"b": 2, "c": 3, "d": 4}}
    assert shop.events_about(1).op.tolist() == ["set", "add"]
    assert shop.events_about_target(1).op.tolist() == ["set", "add", "add"]
    assert shop.events_about(9).empty


@pytest.mark.parametrize("bad", [float("inf"), {"x": 1}, [[1]], "x" * 2000])
def test_a_bad_value_names_its_row_and_nothing_is_applied(bad):
    predictor = mirw.Predictor(EDGES)
    with pytest.raises(mirw.InputError, match=r'(?s)^attributes.* 1\b.*the attribute "a"'):
        predictor.update_attributes({1: {"a": 1}, 2: {"a": bad}})
    with pytest.raises(mirw.InputError, match="the attribute .a."):
        predictor.set(1, {"a": bad})
    assert attributes_of(predictor) == {}


def test_attribute_names_beyond_the_limit_are_refused_with_a_warning():
    too_many = {node: {f"name{node}": 1} for node in range(300)}
    with pytest.warns(mirw.InputWarning, match="44 events were refused.*256 names"):
        mirw.Predictor(EDGES).update_attributes(too_many)


def test_a_wrong_call_says_what_is_wrong():
    predictor = mirw.Predictor(EDGES)
    for error, phrase, call in [
        (
            ValueError,
            "target_attributes: it needs bipartite=True",
            lambda: mirw.predict(EDGES, target_attributes=TYPED),
        ),
        (FileNotFoundError, "nowhere.csv", lambda: mirw.predict(EDGES, attributes="nowhere.csv")),
        (TypeError, "durations", lambda: mirw.predict(EDGES, attributes=pa.table({"id": [1], "a": [timedelta(1)]}))),
        (TypeError, "not object", lambda: predictor.set(1, {"a": object()})),
        (TypeError, "must be a dict", lambda: predictor.set(1, "a")),
        (mirw.InputError, "a set needs attributes", lambda: predictor.apply("set", 1)),
        (mirw.InputError, "names one node", lambda: predictor.apply("set", 1, 2, attributes={"a": 1})),
        (mirw.InputError, "bipartite=True", lambda: predictor.set_target(1, {"a": 1})),
        (mirw.InputError, "only a set has", lambda: predictor.apply("shown", 1, 2, attributes={"a": 1}, scorer="ra")),
        (mirw.InputError, "only a shown has", lambda: predictor.apply("add", 1, 3, scorer="ra")),
    ]:
        with pytest.raises(error, match=phrase):
            call()


@pytest.mark.parametrize("output", ["pandas", "polars", "arrow"])
def test_an_export_rebuilds_the_network(output):
    kind = {"directed": True, "weight_column": "weight", "layer_column": "layer", "predict_layer": "buy"}
    big = 2**60 + 1
    # So many rows of attributes come first that the rows from which columns are detected hold nothing else.
    predictor = mirw.Predictor(attributes={node: {"n": node} for node in range(5000)}, output=output, **kind)
    predictor.add(1, big, time=NOON, weight=0.1, layer="buy")
    predictor.add(big, 2, weight=2, layer="view")
    predictor.apply("block", 3, 1)
    predictor.apply("hide", 4)
    predictor.shown(1, 2, time=NOON)
    first_edge = next(row for row in pa.table(predictor.events_about(big)).to_pylist() if row["layer"] == "buy")
    assert first_edge == {
        "source": 1,
        "target": big,
        "time": datetime(2026, 1, 5, 10, tzinfo=UTC),
        "op": "add",
        "weight": 0.1,
        "layer": "buy",
        "attributes": None,
        "scorer": None,
    }
    copy = mirw.Predictor(output=output, **kind)
    copy.update(predictor.export())
    assert copy.digest() == predictor.digest()
    assert pa.table(copy.export()).to_pylist() == pa.table(predictor.export()).to_pylist()
