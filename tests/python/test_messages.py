"""Messages name keywords in Python and flags in the command, and quote the user's text unchanged."""

import re
import subprocess
import sys

import pytest

import mirw
from conftest import COMMAND, ROOT
from mirw import _native, _options

SOURCE = ROOT / "src"
KEYWORDS = {name for function in ("Predictor", "replay", "evaluate") for name in _native.option_names(function)}
# The parts of `src` whose messages never reach Python, and so may spell flags as literals.
COMMAND_ONLY = [
    "service",
    "cli/export.rs",
    "cli/predict/request.rs",
    "cli/feed.rs",
    "cli/generate.rs",
    "cli/help.rs",
    "cli/http_flags.rs",
    "cli/kafka_flags.rs",
    "cli/serve.rs",
]


@pytest.fixture
def follows(tmp_path):
    """The path of a CSV file whose columns' names earn a hint that the graph may be directed."""
    path = tmp_path / "follows.csv"
    path.write_text("follower,followee\na,b\nb,c\n")
    return path


@pytest.mark.parametrize("cell", ["--directed", "--top-k", "`mirw replay`"])
def test_an_error_quotes_a_cell_that_looks_like_a_flag_unchanged(cell):
    edges = {"source": ["a", "b"], "target": ["b", "c"], "stars": ["1", cell]}
    with pytest.raises(mirw.InputError) as caught:
        mirw.predict(edges, weight_column="stars")
    message = str(caught.value)
    assert f'"{cell}"' in message
    assert message.endswith("hint: name another column with weight_column, or pass skip_bad_rows=True")


def test_a_warning_quotes_an_id_that_looks_like_a_flag_unchanged():
    events = {"source": ["--directed", "bo"], "target": ["bo", "--directed"], "op": ["block", "unblock"]}
    with pytest.warns(mirw.InputWarning, match='a block that "--directed" had sent\nhint: under blocks personal'):
        mirw.Predictor().update(events)


def test_a_hint_names_the_function_instead_of_the_subcommand(log):
    with pytest.warns(mirw.InputWarning, match=r"so repeats=True changes nothing here; `mirw\.replay` measures it"):
        mirw.evaluate(log, repeats=True, scorer="ra", runs=1)


def test_the_packages_command_names_flags(follows):
    done = subprocess.run([COMMAND, "predict", follows], capture_output=True, text=True, check=True)
    assert "so --directed may suit it" in done.stderr


def test_messages_name_keywords_again_after_the_command_has_run(follows):
    # The command sets up logging for its whole process, so this test gives it a process of its own.
    program = """
import sys, mirw
mirw._native.command(["mirw", "predict", sys.argv[1]])
mirw.predict(sys.argv[1])
"""
    done = subprocess.run([sys.executable, "-c", program, follows], capture_output=True, text=True, check=True)
    assert re.findall(r"so (\S+) may suit it", done.stderr) == ["--directed", "directed=True"]


def can_reach_python(path):
    """Whether the messages in a Rust file can reach Python. `path` is relative to `src`."""
    is_test = "tests" in path.with_suffix("").parts
    is_command_only = any(path.is_relative_to(part) for part in COMMAND_ONLY)
    return not is_test and not is_command_only


def test_no_message_that_can_reach_python_spells_a_flag_or_a_subcommand_as_a_literal():
    flags = "|".join(keyword.replace("_", "-") for keyword in KEYWORDS)
    literal = re.compile(rf"--({flags})(?![\w-])|`mirw \w")
    paths = [path for path in SOURCE.rglob("*.rs") if can_reach_python(path.relative_to(SOURCE))]
    assert paths
    offenders = []
    for path in paths:
        for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), start=1):
            is_comment = line.lstrip().startswith("//")
            if not is_comment and literal.search(line):
                offenders.append(f"{path.relative_to(ROOT)}:{number}")
    assert not offenders, "use the constants of src/front_end.rs"


def test_every_option_that_messages_name_is_a_keyword_of_the_right_kind():
    constants = (SOURCE / "front_end.rs").read_text(encoding="utf-8")
    options = set(re.findall(r'= OptionName\("(\w+)"\)', constants))
    switches = set(re.findall(r'= Switch\("(\w+)"\)', constants))
    assert options and options <= KEYWORDS - _options.SWITCHES
    assert switches and switches <= _options.SWITCHES
