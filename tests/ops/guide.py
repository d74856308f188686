"""Runs the commands of docs/guide.md, and looks for the output that it shows. Needs TEST_BROKER."""

import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import unittest
from contextlib import suppress
from pathlib import Path

from support import ROOT, binary, main, without_last_digits

# The package's own tests run its Python.
GUIDE = re.sub(r"```python\n.*?```\n```text\n.*?```", "", (ROOT / "docs/guide.md").read_text(), flags=re.DOTALL)


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", GUIDE, re.DOTALL)


class Guide(unittest.TestCase):
    def test_its_commands_succeed_and_print_what_it_shows(self):
        with socket.create_server(("127.0.0.1", 0)) as server:
            address = f"127.0.0.1:{server.getsockname()[1]}"
        script = "".join(blocks("sh")).replace("127.0.0.1:9464", address)
        script = script.replace("localhost:9092", os.environ["TEST_BROKER"])
        variables = {
            "PATH": f"{Path(binary()).parent}:{os.environ['PATH']}",
            "MIRW_LISTEN": address,
        }
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
            shutil.copytree(ROOT / "examples", Path(folder, "examples"))
            command = ["bash", "-eo", "pipefail", "-c", script]
            with subprocess.Popen(
                command, cwd=folder, env=variables, stdout=log, stderr=log, start_new_session=True
            ) as shell:
                try:
                    shell.wait(timeout=180)
                finally:
                    with suppress(ProcessLookupError):
                        os.killpg(shell.pid, signal.SIGKILL)
            log.seek(0)
            printed = log.read()
        self.assertEqual(shell.returncode, 0, printed)
        shown = [line for block in blocks("text") for line in block.splitlines()]
        self.assertTrue(shown)
        for line in shown:
            self.assertIn(without_last_digits(line.removesuffix("…").rstrip()), without_last_digits(printed))


if __name__ == "__main__":
    main()
