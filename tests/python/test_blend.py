"""The features, novelty, dismissals and given tests of `blend`, from Python."""

import math

import pandas as pd
import pytest

import mirw

pytestmark = pytest.mark.filterwarnings("ignore::mirw.InputWarning")
FRIENDS = [("ana", "bo"), ("bo", "cy"), ("ana", "di"), ("di", "cy"), ("cy", "eve")]


def test_features_are_named_and_come_in_the_order_of_the_pairs():
    predictor = mirw.Predictor(FRIENDS, scorer="blend")
    table = predictor.features([("eve", "bo"), ("ana", "cy"), ("ana", "nobody")])
    assert list(table["target"]) == ["bo", "cy", "nobody"]
    # A count c enters as log2(1 + 2c) / 4.
    expected = [math.log2(1 + 2 * count) / 4 for count in (1, 2, 0)]
    assert list(table["common_neighbours"]) == pytest.approx(expected, abs=1e-3)


def test_a_formula_has_no_features():
    with pytest.raises(ValueError, match="only blend has features"):
        mirw.Predictor(FRIENDS).features([("ana", "cy")])


def test_blend_gives_reasons_in_words_on_a_plain_network():
    table = mirw.predict(FRIENDS, nodes="ana", scorer="blend", explain=True)
    assert table.set_index("target")["reason"]["cy"].startswith("linked to bo and di")


def test_novelty_is_checked():
    predictor = mirw.Predictor(FRIENDS, scorer="blend", novelty=0.5)
    assert {entry.node for entry in predictor.suggest("ana", novelty=1)} == {"cy", "eve"}
    with pytest.raises(ValueError, match="novelty"):
        predictor.suggest("ana", novelty=2)


def test_a_low_rating_is_neither_an_edge_nor_suggested():
    rows = [("ana", "up", 5), ("ana", "it", 1), ("bo", "up", 4), ("bo", "it", 5), ("bo", "jaws", 5)]
    ratings = pd.DataFrame(rows, columns=["user", "film", "rating"])
    table = mirw.predict(ratings, bipartite=True, dismiss_where="rating<3")
    assert list(zip(table["source"], table["target"])) == [("ana", "jaws")]


def test_evaluate_takes_a_test_of_its_own():
    table = mirw.evaluate(FRIENDS, test=[("ana", "cy")], top_k=1, scorer="ra")
    assert table.to_dict("records") == [{"scorer": "ra", "recall": 1.0, "ndcg": 1.0, "map": 1.0, "hit_rate": 1.0}]
    with pytest.raises(ValueError, match="runs cannot be used with test"):
        mirw.evaluate(FRIENDS, test=[("ana", "cy")], runs=3)
