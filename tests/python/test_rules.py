"""Rules, filters, seeds and impressions, against resource allocation as NetworkX computes it."""

import pickle
import warnings
from datetime import timedelta

import networkx as nx
import pytest

import mirw
from conftest import assert_same, rows

pytestmark = pytest.mark.filterwarnings("error::mirw.InputWarning")
ALL = 1000
KARATE = nx.karate_club_graph()
# This copy has no weights, which would earn a hint.
GRAPH = nx.Graph(list(KARATE.edges))
PEOPLE = {node: {"club": club, "age": 10 + node} for node, club in KARATE.nodes(data="club")}
SAME_CLUB = "target.club == source.club"


def expected_rows(passes=lambda source, target: True, graph=GRAPH):
    """The (source, target, score) rows of all pairs without an edge that share a neighbour and that `passes` allows."""
    scored = [row for row in nx.resource_allocation_index(graph) if row[2] > 0]
    both_ways = scored + [(target, source, score) for source, target, score in scored]
    return [row for row in both_ways if passes(row[0], row[1])]


def in_same_club(source, target):
    return PEOPLE[source]["club"] == PEOPLE[target]["club"]


def karate(**options):
    return mirw.Predictor(GRAPH, scorer="ra", top_k=ALL, attributes=PEOPLE, **options)


def rows_of(source, suggestions):
    return [(source, entry.node, entry.score) for entry in suggestions]


def test_all_rules_and_the_filter_hold():
    expected = expected_rows(lambda source, target: in_same_club(source, target) and 15 <= 10 + target < 40)
    rules = [SAME_CLUB, "target.age\n>= 15"]
    assert_same(
        mirw.predict(GRAPH, ALL, scorer="ra", attributes=PEOPLE, rule=rules, filter="target.age < 40"), expected
    )
    suggestions = karate(rule=rules).suggest(1, filter="target.age < 40")
    assert_same(rows_of(1, suggestions), [row for row in expected if row[0] == 1])


def test_a_pair_that_fails_a_rule_scores_zero():
    pairs = expected_rows()
    scores = mirw.score(GRAPH, [row[:2] for row in pairs], scorer="ra", attributes=PEOPLE, rule=SAME_CLUB)
    assert_same(scores, [(source, target, score * in_same_club(source, target)) for source, target, score in pairs])


@pytest.mark.parametrize("function", [mirw.replay, mirw.evaluate])
def test_an_evaluation_sees_the_attributes_and_the_rules(function, log):
    people = {node: {"age": node} for node in range(60)}
    with pytest.warns(mirw.InputWarning, match='"aeg", which no node has'):
        function(log, scorer="ra", attributes=people, rule="target.age >= 0 || target.aeg > 3")


@pytest.mark.parametrize("explain", [False, True])
def test_min_score_leaves_out_lower_scores(explain):
    expected = [row for row in expected_rows() if row[2] >= 0.41]
    assert_same(karate().predict(min_score=0.41, explain=explain), expected)
    assert len(mirw.predict(GRAPH, scorer="ra", top_pairs=ALL, min_score=0.41)) == len(expected) / 2


def test_seeds_give_the_scores_of_a_visitor_with_those_edges():
    with_visitor = nx.Graph([*GRAPH.edges, (99, 5), (99, 33)])
    expected = expected_rows(lambda source, _: source == 99, with_visitor)
    assert_same(rows_of(99, karate().suggest(seeds=[5, 33])), expected)
    anonymous = mirw.predict(GRAPH, ALL, scorer="ra", seeds=[5, 33])
    assert anonymous.source.isna().all()
    assert_same(anonymous.assign(source=99), expected)

    predictor = karate(rule=SAME_CLUB)
    predictor.set(99, {"club": "Officer"})
    officers = [row for row in expected if PEOPLE[row[1]]["club"] == "Officer"]
    assert_same(rows_of(99, predictor.suggest(99, seeds=[5, 33])), officers)
    assert_same(predictor.predict(99, seeds=[5, 33]), officers)


def test_a_fallback_fills_lists_with_popular_nodes_that_pass():
    most_popular = sorted(range(30), key=GRAPH.degree, reverse=True)[:2]
    lists = mirw.predict(GRAPH, 2, nodes=[99], fallback="popular", attributes=PEOPLE, filter="target.age < 40")
    assert lists.target.tolist() == most_popular
    assert lists.fallback.dtype == bool and lists.fallback.all()
    assert not mirw.predict(GRAPH, 2, nodes=0, fallback="popular", explain=True).fallback.any()
    visitor = karate().suggest(top_k=2, seeds=[], filter="target.age < 40", fallback="popular")
    assert [entry.node for entry in visitor] == most_popular


def test_unknown_nodes_stop_a_batch_unless_they_are_skipped():
    with pytest.raises(mirw.InputError, match="skip_unknown=True"):
        karate().predict([98, 0])
    with pytest.warns(mirw.InputWarning, match='"98".*2 of the nodes') as caught:
        lists = mirw.predict(GRAPH, ALL, scorer="ra", nodes=[98, 0, 99], skip_unknown=True)
    assert len(caught) == 1
    assert_same(lists, expected_rows(lambda source, _: source == 0))
    assert karate().predict([]).empty


def test_an_offset_gives_the_next_page():
    predictor = karate()
    assert predictor.suggest(1, 3) + predictor.suggest(1, 3, offset=3) == predictor.suggest(1, 6)


def test_impressions_lower_a_suggestion_fade_and_are_counted():
    predictor = karate(impression_half_life=timedelta(days=1))
    score = next(row[2] for row in expected_rows() if row[:2] == (0, 33))

    def present_score():
        return next(entry.score for entry in predictor.suggest(0) if entry.node == 33)

    assert predictor.shown(0, 33, time="2026-01-05")
    assert predictor.update({"source": [0], "target": [33], "op": ["shown"], "time": ["2026-01-05"]}) == 1
    assert present_score() == pytest.approx(score * 0.7**2)
    assert_same(predictor.predict(), expected_rows())
    predictor.apply("shown", 1, 33, time="2026-01-06", scorer="editors")
    assert present_score() == pytest.approx(score * 0.7)
    predictor.add(0, 33)
    assert predictor.impression_counts() == {"ra": mirw.ImpressionCount(shown=2, converted=1), "other": (1, 0)}


def test_a_shown_row_is_no_edge_and_a_remove_may_dismiss():
    events = {"source": [1, 2, 1, 2, 4, 1], "target": [2, 3, 3, 4, 1, 4], "op": ["add"] * 2 + ["shown"] + ["add"] * 3}
    events["op"][-1] = "remove"
    assert sorted(mirw.predict(events, nodes=1).target) == [3, 4]
    assert mirw.predict(events, nodes=1, dismiss_removed=True).target.tolist() == [3]


def test_a_pickle_keeps_the_rules_and_a_checkpoint_only_the_attributes(tmp_path):
    predictor = karate(rule=SAME_CLUB)
    predictor.set(0, {"age": 99})
    predictor.shown(0, 16)
    copy = pickle.loads(pickle.dumps(predictor))
    assert_same(copy.predict(), expected_rows(in_same_club))
    assert copy.digest() == predictor.digest() and copy.suggest(0) == predictor.suggest(0)

    predictor.save(tmp_path / "checkpoint")

    def loaded(**options):
        return mirw.Predictor.load(tmp_path / "checkpoint", scorer="ra", top_k=ALL, **options).predict()

    assert_same(loaded(), expected_rows())
    assert_same(loaded(rule=SAME_CLUB), expected_rows(in_same_club))
    assert {row[1] for row in rows(loaded(attributes={5: {"new": True}}, rule="target.new"))} == {5}


def warnings_of(work):
    """The text of every warning that `work` issues, with no repeat left out."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        work()
    assert all(warning.category is mirw.InputWarning and warning.filename == __file__ for warning in caught)
    return [str(warning.message) for warning in caught]


def test_a_typo_in_a_rule_is_reported_once():
    def use(predictor):
        predictor.suggest(0)
        predictor.predict()
        predictor.score([(0, 1)])

    def fill_later():
        predictor = mirw.Predictor(rule=["target.aeg > 3", "target.age > 3"])
        predictor.update(GRAPH)
        predictor.update_attributes(PEOPLE)
        use(predictor)

    for work in [lambda: use(karate(rule="target.aeg > 3")), fill_later]:
        [warning] = warnings_of(work)
        assert '"aeg", which no node has' in warning


def test_many_unknown_seeds_give_few_warnings_and_do_not_hide_a_typo_in_a_filter():
    predictor = karate()
    about_seeds = warnings_of(lambda: [predictor.suggest(seeds=[0, 100 + visit // 2]) for visit in range(40)])
    assert len(set(about_seeds)) == len(about_seeds) == 5
    assert '"100"' in about_seeds[0] and "no further warnings" in about_seeds[-1]
    [about_filter] = warnings_of(lambda: predictor.predict(filter="target.aeg > 3"))
    assert 'the filter names the attribute "aeg"' in about_filter
    assert warnings_of(lambda: predictor.suggest(0, filter="target.aeg > 3")) == []


@pytest.mark.parametrize(
    ("keyword", "call"),
    [
        ("rule", lambda text: mirw.Predictor(rule=text)),
        ("rule", lambda text: mirw.evaluate(GRAPH, rule=["true", text])),
        ("filter", lambda text: mirw.predict(GRAPH, filter=text)),
        ("filter", lambda text: karate().suggest(0, filter=text)),
    ],
)
def test_a_bad_expression_is_a_value_error_with_a_caret(keyword, call):
    with pytest.raises(ValueError, match=f"for '{keyword}': column 12") as caught:
        call("target.age = 18")
    assert not isinstance(caught.value, mirw.InputError)
    assert str(caught.value).splitlines()[-2:] == ["  target.age = 18", " " * 13 + "^"]


def test_a_wrong_request_names_its_keyword():
    predictor = karate()
    for error, phrase, call in [
        (TypeError, "did you mean 'seeds'", lambda: mirw.predict(GRAPH, seed=1)),
        (TypeError, "skip_unknown must be True or False", lambda: predictor.predict(skip_unknown="no")),
        (ValueError, "at most one node", lambda: predictor.predict([0, 1], seeds=[2])),
        (ValueError, "seeds can hold at most 1000", lambda: predictor.suggest(seeds=range(1001))),
        (ValueError, "neither a node nor a seed", lambda: predictor.predict(seeds=[])),
        (ValueError, "neither a node nor a seed", predictor.suggest),
        (ValueError, "'-1' for 'offset'", lambda: predictor.suggest(0, offset=-1)),
        (ValueError, "'1001' for 'offset'", lambda: predictor.suggest(0, offset=1001)),
        (ValueError, "'nan' for 'min_score'", lambda: predictor.predict(min_score=float("nan"))),
        (ValueError, "seeds cannot be used with top_pairs", lambda: mirw.predict(GRAPH, seeds=0, top_pairs=3)),
        (ValueError, "for 'impression_half_life'", lambda: mirw.Predictor(impression_half_life=timedelta(0))),
        (KeyError, "99", lambda: predictor.suggest(seeds=[99])),
        (mirw.InputError, "99", lambda: predictor.predict(seeds=[99])),
    ]:
        with pytest.raises(error, match=phrase):
            call()
