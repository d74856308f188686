"""Checks /openapi.json against the running service, with schemathesis."""

import tempfile
import unittest

from support import main, run, service

# Which events are good depends on the op and the kind of graph, which no schema says.
UNCHECKED = "positive_data_acceptance"
# These events fill every part of the replies about a node.
ABOUT_ANA = [
    {"op": "set", "source": "ana", "attributes": {"name": "Ana", "title": 7, "age": 30, "tags": ["jazz"]}},
    {"op": "block", "source": "bo", "target": "ana"},
    {"op": "dismiss", "source": "ana", "target": "00"},
    {"op": "shown", "source": "ana", "target": "1"},
]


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


if __name__ == "__main__":
    main()
