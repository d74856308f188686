"""Records from confluent-kafka's own serializers, and a stand-in for the schema registry. Needs TEST_BROKER."""

import base64
import importlib
import json
import os
import ssl
import sys
import tempfile
import threading
import unittest
import uuid
from datetime import UTC, datetime
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import grpc_tools
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from grpc_tools import protoc

from support import fetch, main, run, service, until

LOGIN = "mirw:dummy-secret"
PROTOS = {
    "people/user.proto": 'syntax = "proto3"; package people; message User { uint64 id = 1; }',
    "follow.proto": """syntax = "proto3"; import "people/user.proto"; import "google/protobuf/timestamp.proto";
        message First {}
        message Follow { people.User follower = 1; people.User followee = 2; google.protobuf.Timestamp created_at = 3; }""",
}


class Registry(BaseHTTPRequestHandler):
    """Each schema is version 1 of its subject, and its id is its place in `server.schemas`."""

    def do_POST(self):
        schema = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        subject = unquote(urlsplit(self.path).path.split("/")[2])
        schema = {**schema, "subject": subject, "version": 1, "id": len(self.server.schemas) + 1}
        self.server.schemas.append(schema)
        self.answer(200, schema)

    def do_GET(self):
        path = unquote(urlsplit(self.path).path)
        places = ("/schemas/ids/{id}", "/subjects/{subject}/versions/1")
        found = [it for it in self.server.schemas if path in (place.format(**it) for place in places)]
        if self.headers["Authorization"] != "Basic " + base64.b64encode(LOGIN.encode()).decode():
            self.answer(401, {"error_code": 40101})
        elif self.server.fault and path.startswith("/schemas"):
            self.answer(*self.server.fault)
        else:
            self.server.asked.append(path)
            self.answer(*((200, found[0]) if found else (404, {"error_code": 40403})))

    def answer(self, status, body):
        body = json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def record(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": it, "type": kind} for it, kind in fields.items()]}


class SchemaRegistry(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        key, certificate = self.folder / "key.pem", self.folder / "certificate.pem"
        request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
        run("openssl", *request.split(), "-keyout", key, "-out", certificate)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(certificate, key)
        self.registry = self.enterContext(ThreadingHTTPServer(("127.0.0.1", 0), Registry))
        self.registry.socket = context.wrap_socket(self.registry.socket, server_side=True)
        self.registry.schemas, self.registry.asked, self.registry.fault = [], [], None
        threading.Thread(target=self.registry.serve_forever).start()
        self.addCleanup(self.registry.shutdown)
        self.url = f"https://127.0.0.1:{self.registry.server_port}"
        self.settings = {"basic.auth.user.info": LOGIN, "ssl.ca.location": str(certificate)}
        self.client = SchemaRegistryClient({"url": self.url, **self.settings})

        self.topic, broker = f"edges-{uuid.uuid4()}", {"bootstrap.servers": os.environ["TEST_BROKER"]}
        admin, self.producer = AdminClient(broker), Producer(broker)
        admin.create_topics([NewTopic(self.topic, 1, 1)])[self.topic].result()

    def serve(self, *flags):
        config = self.folder / "registry.properties"
        config.write_text("".join(f"{name}={value}\n" for name, value in self.settings.items()))
        topics = ["--input-topic", self.topic, "--output-topic", f"{self.topic}-lists", "--group", self.topic]
        registry = ["--schema-registry", self.url, "--schema-registry-config", str(config)]
        settings = {"MIRW_BROKERS": os.environ["TEST_BROKER"]}
        self.service = self.enterContext(service(*topics, *registry, *flags, settings=settings))

    def avro(self, schema, value, part=MessageField.VALUE):
        return AvroSerializer(self.client, json.dumps(schema))(value, SerializationContext(self.topic, part))

    def send(self, value, key=None):
        self.producer.produce(self.topic, value, key)
        self.assertEqual(self.producer.flush(30), 0)

    def metric(self, series):
        return float(fetch(self.service.url + "/metrics").split(f"\nmirw_{series} ")[1].split()[0])

    def expect(self, applied, rejected=0):
        counts = [f'events_total{{outcome="{outcome}"}}' for outcome in ("applied", "rejected")]
        until(f"{applied} events", lambda: [self.metric(it) for it in counts] == [applied, rejected])

    def suggested(self, node):
        return sorted(it["node"] for it in self.service.get(f"/v1/nodes/{node}/predictions")["predictions"])

    def test_all_three_formats_and_a_later_schema_share_a_topic(self):
        first = record("Edge", source="string", target="long")
        time = ["null", {"type": "long", "logicalType": "timestamp-micros"}]
        op = {"type": "enum", "name": "Op", "symbols": ["ADD", "REMOVE"]}
        later = record("Edge", op=op, target="long", source="string", time=time)
        for source in ("ana", "bo", "gone"):
            self.send(self.avro(first, {"source": source, "target": 0}))
        self.send(self.avro(later, {"op": "REMOVE", "source": "gone", "target": 0, "time": datetime.now(UTC)}))

        context = SerializationContext(self.topic, MessageField.VALUE)
        self.send(JSONSerializer('{"type": "object", "title": "Edge"}', self.client)({"from": "cy", "to": 0}, context))

        for name, text in PROTOS.items():
            (self.folder / name).parent.mkdir(exist_ok=True)
            (self.folder / name).write_text(text)
        includes = [f"-I{self.folder}", f"-I{Path(grpc_tools.__file__).parent / '_proto'}"]
        self.assertEqual(protoc.main(["protoc", *includes, f"--python_out={self.folder}", *PROTOS]), 0)
        sys.path.insert(0, str(self.folder))
        message = importlib.import_module("follow_pb2").Follow
        follow = message(follower={"id": 2**64 - 1}, followee={"id": 0}, created_at=datetime.now(UTC))
        self.send(ProtobufSerializer(message, self.client)(follow, context))
        self.send(b"\0\0\0\0\x63unknown")
        self.send(b"dee 0")

        self.serve("--window", "1h")
        self.expect(applied=7, rejected=1)
        self.assertEqual(self.suggested("ana"), [str(2**64 - 1), "bo", "cy", "dee"])
        known = [path for path in self.registry.asked if path.startswith("/schemas") and not path.endswith("/99")]
        self.assertEqual(len(known), len(set(known)))

    def test_a_change_feed_has_its_keys_its_types_and_its_filter(self):
        number = {"type": "bytes", "logicalType": "decimal", "precision": 20, "scale": 2}
        value = record("Value", id="int", user_id=number, friend_id="int", status="string")
        envelope = record("Envelope", before=["null", value], after=["null", "Value"], op="string")

        def change(row, op, status):
            after = {"id": row, "user_id": Decimal(f"{row}.00"), "friend_id": 9, "status": status}
            key = self.avro(record("Key", id="int"), {"id": row}, MessageField.KEY)
            self.send(op and self.avro(envelope, {"before": None, "after": after, "op": op}), key)

        for row in range(1, 6):
            change(row, "c", "accepted" if row < 5 else "pending")
        change(2, "u", "declined")
        change(3, None, None)
        self.serve("--where", "status=accepted")
        self.expect(applied=6)
        self.assertEqual(self.suggested(1), ["4"])

    def test_a_registry_that_is_away_holds_the_input_and_rejects_nothing(self):
        self.send(self.avro(record("Edge", source="int", target="int"), {"source": 1, "target": 2}))
        self.send(b"2 3")
        self.registry.fault = (503, {})
        self.serve()
        faults = {"503": (503, {}), "404": (404, {"error_code": 404}), "no schema:": (200, "a proxy's page")}
        for phrase, self.registry.fault in faults.items():
            until(phrase, lambda: phrase in fetch(self.service.url + "/healthz").split("/ids/")[-1])  # noqa: B023
        self.assertEqual([self.metric(it) for it in ("schema_registry_up", "ready", "settled", "edges")], [0] * 4)
        self.registry.fault = None
        self.expect(applied=2)
        self.assertEqual(self.metric("schema_registry_up"), 1)

    def test_a_wrong_login_or_an_unknown_certificate_is_named_and_a_stop_is_clean(self):
        self.send(self.avro(record("Edge", source="int", target="int"), {"source": 1, "target": 2}))
        wrong_login = {**self.settings, "basic.auth.user.info": "mirw:dummy-wrong"}
        for phrase, self.settings in {"401": wrong_login, "certificate": {"basic.auth.user.info": LOGIN}}.items():
            self.serve()
            until(phrase, lambda: phrase in fetch(self.service.url + "/healthz"))  # noqa: B023
            self.assertNotIn("dummy", fetch(self.service.url + "/healthz"))
            self.service.process.terminate()
            self.assertEqual(self.service.process.wait(20), 0)


if __name__ == "__main__":
    main()
