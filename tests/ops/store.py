"""The checkpoint store on S3, which moto stands in for: python3 tests/ops/store.py PATH_OF_MIRW"""

import json
import os
import subprocess
import sys
import unittest
from contextlib import ExitStack

import boto3

from support import binary, fetch, main, server, service, until

SECRETS = {"AWS_ACCESS_KEY_ID": "dummy-id", "AWS_SECRET_ACCESS_KEY": "dummy-secret", "AWS_SESSION_TOKEN": "dummy-token"}


class Store(unittest.TestCase):
    def setUp(self) -> None:
        self.moto = self.enterContext(ExitStack())
        command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", "0"]
        url = self.moto.enter_context(server(command, r"Running on http://(\S+:\d+)", env=SECRETS)).url
        self.settings = {**SECRETS, "AWS_ENDPOINT_URL": url, "MIRW_CHECKPOINT_STORE": "s3://bucket/social/mirw"}
        keys = {name.lower(): value for name, value in SECRETS.items()}
        self.s3 = boto3.client("s3", endpoint_url=url, region_name="us-east-1", **keys)
        self.s3.create_bucket(Bucket="bucket")

    def serve(self, log: str) -> "subprocess.CompletedProcess[str]":
        command = [binary(), "serve", "--input", "-", "--listen", "off", "--top-k", "1", "--scorer", "cn"]
        return subprocess.run(command, input=log, env=self.settings, capture_output=True, text=True, check=False)

    def nodes(self, log: str) -> set[str]:
        done = self.serve(log)
        self.assertEqual(done.returncode, 0, done.stderr)
        return {item["node"] for item in map(json.loads, done.stdout.splitlines()) if item["predictions"]}

    def objects(self) -> list[bytes]:
        listing = self.s3.list_objects_v2(Bucket="bucket", Prefix="social/mirw/").get("Contents", [])
        return [self.s3.get_object(Bucket="bucket", Key=item["Key"])["Body"].read() for item in listing]

    def test_a_start_takes_the_newest_checkpoint_and_a_forgotten_id_leaves_the_bucket(self) -> None:
        self.nodes("private hub\nana hub\n")
        self.assertEqual(self.nodes("bo hub\n"), {"private", "ana", "bo"})
        self.nodes('{"source":"private","op":"forget"}\n')
        self.assertEqual(self.nodes(""), {"ana", "bo"})
        self.assertEqual([b"private" in stored for stored in self.objects()], [False, False])

    def test_a_large_checkpoint_goes_in_parts(self) -> None:
        self.nodes("".join(f"{os.urandom(500).hex()} {os.urandom(500).hex()}\n" for _ in range(10_000)) + "a hub\n")
        self.assertGreater(len(self.objects()[0]), 16 << 20)
        self.assertEqual(self.nodes("b hub\n"), {"a", "b"})

    def test_two_writers_share_it_and_its_outage_stalls_no_event(self) -> None:
        replicas = [self.enterContext(service("--checkpoint-every", "50ms", settings=self.settings)) for _ in range(2)]

        def metric(url: str, name: str) -> float:
            return float(fetch(url + "/metrics").split(f"\nmirw_{name} ")[1].split()[0])

        until("uploads", lambda: all(metric(one.url, "checkpoint_uploads_total") > 3 for one in replicas))
        self.assertEqual([metric(one.url, "checkpoint_upload_failures_total") for one in replicas], [0, 0])
        self.moto.close()
        until("a failure", lambda: "cannot" in fetch(replicas[0].url + "/healthz"))
        replicas[0].send([("ana", "hub"), ("bo", "hub")])
        until("the lists", lambda: metric(replicas[0].url, "lists_published_total") == 2)

    def test_a_refusal_is_named_and_no_secret_is(self) -> None:
        self.settings["MIRW_CHECKPOINT_STORE"] = "s3://missing/mirw"
        done = self.serve("a b\n")
        self.assertEqual(done.returncode, 1)
        self.assertIn("NoSuchBucket", done.stderr)
        self.assertNotIn("dummy", done.stderr)


if __name__ == "__main__":
    main()
