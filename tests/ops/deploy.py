"""Validates deploy/ offline, and against the binary: python3 tests/ops/deploy.py PATH_OF_MIRW"""

import json
import re
import shutil
import tempfile
import tomllib
import unittest
from pathlib import Path

import yaml

from support import DEPLOY, ROOT, binary, fetch, main, run, service, until

COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
KUBERNETES = DEPLOY / "kubernetes/mirw.yaml"
PACKAGE = tomllib.loads((ROOT / "Cargo.toml").read_text())["package"]
FILES = [path for path in DEPLOY.rglob("*") if path.is_file()] + [ROOT / "docs/deploy.md"]
EVERYTHING = "\n".join(path.read_text() for path in FILES)


class Validators(unittest.TestCase):
    def test_the_dockerfile_passes_hadolint(self) -> None:
        run("hadolint", DEPLOY / "Dockerfile")

    def test_the_stack_follows_the_compose_specification(self) -> None:
        run("check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml")

    def test_the_manifests_follow_the_kubernetes_schemas(self) -> None:
        self.assertNotIn("WARN", run("kubernetes-validate", "--strict", KUBERNETES))

    @unittest.skipUnless(shutil.which("systemd-analyze"), "systemd is not installed")
    def test_the_unit_is_valid_and_confined(self) -> None:
        unit = Path(self.enterContext(tempfile.TemporaryDirectory())) / "mirw.service"
        unit.write_text((DEPLOY / "systemd/mirw.service").read_text().replace("/usr/local/bin/mirw", binary()))
        self.assertNotIn("mirw.service", run("systemd-analyze", "verify", unit))
        run("systemd-analyze", "security", "--offline=true", "--threshold=15", unit)

    def test_prometheus_accepts_its_configuration_and_rules(self) -> None:
        self.assertIn("rules found", run("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml"))
        run("promtool", "check", "rules", DEPLOY / "prometheus/alerts.yml")

    def test_every_alert_fires_in_a_passing_unit_test(self) -> None:
        tests = DEPLOY / "prometheus/alerts.test.yml"
        run("promtool", "test", "rules", tests)
        checks = [check for test in yaml.safe_load(tests.read_text())["tests"] for check in test["alert_rule_test"]]
        alerts = re.findall(r"- alert: (\w+)", (DEPLOY / "prometheus/alerts.yml").read_text())
        self.assertEqual({check["alertname"] for check in checks if check["exp_alerts"]}, set(alerts))


class Agreement(unittest.TestCase):
    def assert_among(self, used: list[str], known: list[str]) -> None:
        self.assertTrue(used)
        self.assertEqual(set(used) - set(known), set())

    def test_every_metric_that_is_named_is_exported(self) -> None:
        exposition = fetch(self.enterContext(service()).url + "/metrics")
        run("promtool", "check", "metrics", stdin=exposition)
        self.assert_among(re.findall(r"\bmirw_\w+", EVERYTHING), re.findall(r"^mirw_\w+", exposition, re.MULTILINE))
        outcome = r'outcome=\\?"(\w+)'
        self.assert_among(re.findall(outcome, EVERYTHING), re.findall(outcome, exposition))

    def test_every_variable_that_is_named_exists(self) -> None:
        known = re.findall(r"env:\s+(MIRW_\w+)", run(binary(), "serve", "--help"))
        self.assert_among(re.findall(r"\bMIRW_\w+", EVERYTHING), known)

    def test_every_flag_that_is_given_exists(self) -> None:
        calls = re.findall(r"\bmirw (serve|feed|generate)\b([^|\n`]*)", EVERYTHING)
        given = [f"{command} {flag}" for command, rest in calls for flag in re.findall(r"--[\w-]+", rest)]
        known = [
            f"{command} {flag}"
            for command in {command for command, _ in calls}
            for flag in re.findall(r"--[\w-]+", run(binary(), command, "--help"))
        ]
        self.assert_among(given, known)

    def test_every_probe_has_a_route(self) -> None:
        running = self.enterContext(service())
        routes = re.findall(r"httpGet: { path: (\S+),", KUBERNETES.read_text())
        self.assertEqual(len(routes), 3)
        running.send([("ana", "bo")])
        until("readiness", lambda: "\nmirw_ready 1" in fetch(running.url + "/metrics"))
        self.assertEqual([fetch(running.url + route) for route in routes], ["ok\n"] * 3)

    def test_the_image_has_the_versions_of_the_crate(self) -> None:
        self.assertIn(f"FROM rust:{PACKAGE['rust-version']}-", DOCKERFILE)
        self.assertIn(f"image: mirw:{PACKAGE['version']}\n", KUBERNETES.read_text())

    def test_the_image_has_every_library_that_the_binary_links(self) -> None:
        in_debian = {"libc", "libm", "libgcc_s"}
        packages = {"libssl": "libssl3", "libcrypto": "libssl3", "libz": "zlib1g", "libcurl": "libcurl4"}
        needed = re.findall(r"NEEDED +(\w+)\.so", run("objdump", "--private-headers", binary()))
        linked = set(needed) - in_debian
        self.assert_among([packages.get(name, name) for name in linked], DOCKERFILE.split("\nFROM ")[-1].split())

    def test_the_stack_publishes_on_loopback_only_and_mounts_what_exists(self) -> None:
        for part in COMPOSE["services"].values():
            for port in part.get("ports", []):
                self.assertRegex(port, r"^127\.0\.0\.1:\d+:\d+$")
            for source in (mount.split(":")[0] for mount in part.get("volumes", [])):
                self.assertTrue((DEPLOY / source).exists() if "/" in source else source in COMPOSE["volumes"], source)

    def test_no_two_panels_overlap_or_share_an_id(self) -> None:
        panels = json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]
        places = [panel["gridPos"] for panel in panels]
        cells = [(at["x"] + x, at["y"] + y) for at in places for x in range(at["w"]) for y in range(at["h"])]
        self.assertEqual(len(cells), len(set(cells)))
        self.assertEqual(len(panels), len({panel["id"] for panel in panels}))


if __name__ == "__main__":
    main()
