"""Work that would take many minutes: it shows progress, lets other threads run, and stops at Ctrl-C."""

import signal
import subprocess
import sys

import pytest

from conftest import COMMAND

PROGRAM = """
import threading, time
import numpy as np
import mirw

edges = np.random.default_rng(1).integers(0, 60_000, (300_000, 2))
small = mirw.Predictor([(1, 2), (2, 3)])
slow = dict(steps=10, progress=True)

def tick():
    while True:
        time.sleep(0.01)
        ticks.append(1)

ticks = []
threading.Thread(target=tick, daemon=True).start()
try:
    {call}
except KeyboardInterrupt:
    print(len(ticks) > 20, small.suggest(1)[0].node, len(mirw.predict([(1, 2), (2, 3)])))
"""


@pytest.mark.parametrize(
    ("call", "stage"),
    [
        ("mirw.predict(edges, **slow)", b"scoring"),
        ("mirw.predict(edges, top_pairs=10, **slow)", b"scoring"),
        ("mirw.score(edges, edges, **slow)", b"scoring"),
        ("mirw.replay(edges, scorer='mirw', **slow)", b"replaying"),
        ("mirw.evaluate(edges, scorer='mirw', **slow)", b"evaluating"),
    ],
)
def test_ctrl_c_stops_long_work_and_leaves_the_package_usable(call, stage):
    program = [sys.executable, "-c", PROGRAM.format(call=call)]
    with subprocess.Popen(program, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as python:
        try:
            # Wait until the bar of the stage has been drawn a few times.
            shown = b""
            while shown.count(stage) < 5:
                more = python.stderr.read1()
                assert more, shown
                shown += more
            python.send_signal(signal.SIGINT)
            printed, rest = python.communicate(timeout=45)
        finally:
            python.kill()
    assert printed.split() == [b"True", b"3", b"2"]
    assert b"panic" not in rest


def test_ctrl_c_stops_the_command():
    with subprocess.Popen([COMMAND, "generate", "--rate", "50"], stdout=subprocess.PIPE) as generating:
        generating.stdout.readline()
        generating.send_signal(signal.SIGINT)
        assert generating.wait(45) == -signal.SIGINT
