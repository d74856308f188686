"""A real Prometheus scrapes the service, and answers the dashboard: python3 tests/ops/monitoring.py PATH_OF_MIRW

The service reads a pipe. With TEST_BROKER=127.0.0.1:PORT it reads that broker instead, and it and
its feed run with the Compose stack's settings, which create the stack's topics there.
"""

import json
import math
import os
import shlex
import shutil
import subprocess
import tempfile
import unittest
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import yaml

from support import DEPLOY, Server, binary, live_service, main, server, service, started, until

STACK = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
PANELS = json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]
QUERIES = {
    f"{panel['title']} {target['refId']}": target["expr"] for panel in PANELS for target in panel.get("targets", [])
}


class Monitoring(unittest.TestCase):
    def start_service(self, state: Path) -> Server:
        flags = ["--state-dir", str(state), "--checkpoint-store", f"file://{state}-store", "--checkpoint-every", "2s"]
        flags.append("--accept-events")
        if not (brokers := os.environ.get("TEST_BROKER")):
            return self.enterContext(live_service(*flags))
        events = None
        for command in STACK["feed"]["command"][0].split("|"):
            call = [binary(), *shlex.split(command)[1:]]
            settings = {**STACK["feed"]["environment"], "MIRW_BROKERS": brokers}
            events = self.enterContext(started(call, stdin=events, stdout=subprocess.PIPE, env=settings)).stdout
        return self.enterContext(service(*flags, settings={**STACK["mirw"]["environment"], "MIRW_BROKERS": brokers}))

    def start_prometheus(self, folder: Path, target: str) -> Server:
        """With the shipped files, in which only the target's address changes."""
        configuration = shutil.copytree(DEPLOY / "prometheus", folder / "prometheus") / "prometheus.yml"
        shipped = configuration.read_text()
        self.assertIn('"mirw:9464"', shipped)
        configuration.write_text(shipped.replace("mirw:9464", target))
        command = [
            "prometheus",
            f"--config.file={configuration}",
            f"--storage.tsdb.path={folder / 'samples'}",
            "--web.listen-address=127.0.0.1:0",
        ]
        return self.enterContext(server(command, r'(?s)"Listening on" address=(\S+).*Server is ready'))

    def test_every_dashboard_query_returns_data_and_every_rule_is_evaluated(self) -> None:
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        mirw = self.start_service(folder / "state")
        prometheus = self.start_prometheus(folder, mirw.address)

        def values(query: str) -> list[float]:
            query = query.replace("$job", "mirw").replace("$__rate_interval", "20s")
            series = prometheus.get(f"/api/v1/query?{urlencode({'query': query})}")["data"]["result"]
            return [number for one in series if math.isfinite(number := float(one["value"][1]))]

        silent = dict(QUERIES)

        def have_all_answered() -> bool:
            for node in mirw.get("/v1/status")["recent"][:1]:
                mirw.get(f"/v1/nodes/{node}/predictions")
                mirw.post({"op": "shown", "source": node, "target": "a stranger"})
            while silent and values(silent[first := next(iter(silent))]):
                del silent[first]
            return not silent

        with suppress(TimeoutError):
            until("data", have_all_answered)
        self.assertEqual([name for name, query in silent.items() if not values(query)], [])
        self.assertEqual(values('up{job="mirw"}'), [1])
        self.assertEqual(prometheus.get("/api/v1/label/job/values?match[]=mirw_ready")["data"], ["mirw"])

        def evaluated_rules() -> list[Any]:
            groups = prometheus.get("/api/v1/rules")["data"]["groups"]
            rules = [rule for group in groups for rule in group["rules"]]
            return rules if all(rule["health"] != "unknown" for rule in rules) else []

        for rule in until("the rules", evaluated_rules):
            self.assertEqual(rule["health"], "ok", rule["name"])
            self.assertNotEqual(rule["state"], "firing", rule["name"])


if __name__ == "__main__":
    main()
