"""Checks /openapi.json against the running service, with schemathesis."""

import json
import tempfile
import unittest
import urllib.error

import jsonschema

from support import fetch, main, run, service

# Which events are good depends on the op and the kind of graph, which no schema says.
UNCHECKED = "positive_data_acceptance"
# These events fill every part of the replies about a node.
ABOUT_ANA = [
    {"op": "set", "source": "ana", "attributes": {"name": "Ana", "title": 7, "age": 30, "tags": ["jazz"]}},
    {"op": "block", "source": "bo", "target": "ana"},
    {"op": "dismiss", "source": "ana", "target": "00"},
    {"op": "shown", "source": "ana", "target": "1"},
]


def is_accepted(url, event):
    try:
        fetch(f"{url}/v1/events", json.dumps([event]).encode())
    except urllib.error.HTTPError as error:
        if error.code != 400:
            raise
        return False
    return True


class OpenApi(unittest.TestCase):
    def check(self, *flags, kind=()):
        with tempfile.TemporaryDirectory() as state, service("--accept-events", "--state-dir", state, *kind) as running:
            # The ids that schemathesis tries first, so that lists and pairs are found too.
            running.send([("ana", "0"), ("0", "1"), ("1", "cy"), ("0", "00")])
            running.post(*ABOUT_ANA)
            document = running.get("/openapi.json")
            options = f"--checks all --exclude-checks {UNCHECKED} --max-examples 40 --seed 1 --generation-database none"
            run("env", "-C", state, "schemathesis", "run", f"{running.url}/openapi.json", *options.split(), *flags)
        return document

    def test_every_route_answers_as_it_is_described(self):
        routes = {f"{method} {path}" for path, methods in self.check()["paths"].items() for method in methods}
        due = (
            "post /v1/events, get /v1/nodes/{id}/predictions, get /v1/predictions, get /v1/score, post /v1/score, "
            "get /v1/status, get /v1/digest, get /v1/nodes/{id}, get /v1/node, get /v1/nodes"
        )
        self.assertEqual(routes, set(due.split(", ")))

    def test_so_do_the_reasons_of_blend_on_a_directed_graph(self):
        self.check("--include-method", "GET", kind=["--directed", "--scorer", "blend"])

    def test_a_set_or_a_shown_is_accepted_exactly_if_it_fits_the_schema(self):
        values = [1, 0.5, True, None, "x" * 1024, "x" * 1025, [1, "a"], [1] * 256, [1] * 257, [None], [[1]], {"a": 1}]
        attributes = [{"a": value} for value in values] + [{}, {"": 1}, {"n" * 64: 1}, {"n" * 65: 1}, [], 1, None]
        ends = [{}, {"source": "ana"}, {"target": 7}, {"source": "ana", "target": 7}]
        events = [{"op": "set", "source": "ana", "attributes": it} for it in attributes]
        events += [{"op": "set", "attributes": {"a": 1}, **it} for it in ends]
        events += [{"op": "shown", "scorer": scorer, **it} for it in ends for scorer in ["cn", None, 1]]
        for kind in [[], ["--bipartite"]]:
            with tempfile.TemporaryDirectory() as state, service("--accept-events", "--state-dir", state, *kind) as it:
                schema = jsonschema.Draft202012Validator(it.get("/openapi.json")["components"]["schemas"]["Events"])
                for event in events:
                    self.assertEqual(is_accepted(it.url, event), schema.is_valid([event]), event)


if __name__ == "__main__":
    main()
