"""The manual's commands run, and its reference and its quoted messages agree with the code."""

import argparse
import ast
import csv
import dataclasses
import importlib
import re
import shlex
import subprocess
import sys
import time
import types
from collections.abc import Mapping
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Literal, Union, get_args, get_origin, get_type_hints

import pytest
import yaml

import stl_conformal_ros
from stl_conformal_ros import Config, load_config, load_model
from stl_conformal_ros.cli.main import VERBS
from stl_conformal_ros.config.schema import from_plain
from stl_conformal_ros.conformal import predictors
from stl_conformal_ros.demo import warehouse
from stl_conformal_ros.demo.loopback import private_domain
from stl_conformal_ros.live.options import MonitorOptions
from stl_conformal_ros.live.record.recorder import Recorder
from stl_conformal_ros.live.record.writer import RecordWriter
from stl_conformal_ros.live.supervisor import Supervisor
from stl_conformal_ros.live.topic_input import Message
from stl_conformal_ros.readers import TransformBuffer, open_bag
from stl_conformal_ros.stl import parse

ROOT = Path(__file__).parents[1]
DOCS, SOURCE = ROOT / "docs", ROOT / "stl_conformal_ros"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
FIRST_TUTORIAL = DOCS / "your-bags.md"
ALERT = re.compile(r" is (at_risk|violated) \(robustness ")

# These need a tracker and a robot, or take minutes, so they are only parsed. The monitor that the
# first tutorial starts at the desk does run. Of `ros2 launch`, the arguments' names are checked.
# Other programs' commands are not run: make, pip, colcon, the rest of ros2, and dask, for which a
# cluster in this process stands in.
ONLY_PARSED = ("doctor", "monitor", "reproduce")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(page, program):
    """Return the words that follow `program` in the page's shell blocks."""
    lines = (line for block in blocks(page, "sh") for line in block.splitlines())
    return [
        shlex.split(line.removeprefix(program), comments=True)
        for line in lines
        if line.startswith(f"{program} ")
    ]


def section(page, title):
    """Return the text under a heading, with its subsections."""
    pattern = rf"^(#+) {re.escape(title)}\n(.*?)(?=^(?!\1#)#+ |\Z)"
    return re.search(pattern, (DOCS / page).read_text(), re.DOTALL | re.MULTILINE)[2]


def rows(text):
    """Return the other cells of each table row that begins with a name in backticks."""
    found = re.findall(r"^\| `([^`]+)` \|(.*)\|$", text, re.MULTILINE)
    return {name: [cell.strip() for cell in cells.split("|")] for name, cells in found}


def parser_of(verb):
    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"stl_conformal_ros.cli.{verb}").add_arguments(parser)
    return parser


def leaves(options, prefix=""):
    """Yield the name, the type and the default of each key of nested dataclasses."""
    hints = get_type_hints(type(options))
    for field in dataclasses.fields(options):
        value, hint = getattr(options, field.name), hints[field.name]
        if dataclasses.is_dataclass(value):
            yield from leaves(value, f"{prefix}{field.name}.")
        else:
            is_union = get_origin(hint) in (Union, types.UnionType)
            yield prefix + field.name, get_args(hint)[0] if is_union else hint, value


# The tutorials


def write_record(folder, model, bag, begins):
    """Do the node's work on a bag, as if that had been live from the Unix time `begins` on."""
    writer = RecordWriter(folder, "/stl_monitor", 10**9)
    recorder = Recorder(writer, "/stl_monitor")
    supervisor = Supervisor(load_model(model), MonitorOptions(), TransformBuffer())
    with open_bag(bag) as opened:
        messages = list(opened.messages({"/tracks"}))
    for message in messages:
        now = message.nanoseconds / 1e9
        elapsed = now - messages[0].nanoseconds / 1e9
        live = Message("/tracks", "visualization_msgs/msg/MarkerArray", message.data, None)
        recorder.note_tick(
            supervisor.work([live], now, elapsed), supervisor, begins + elapsed, elapsed
        )
    writer.flush()


def local_cluster(folder):
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(folder),
    )


def log_until_first_alert():
    """Start the first tutorial's monitor and player, and return the monitor's log."""
    at_the_desk = commands(FIRST_TUTORIAL, "stl-conformal monitor")[0]
    monitor = ["stl_conformal_ros", "monitor", *at_the_desk]
    player = ["stl_conformal_ros.nodes", "player", *commands(FIRST_TUTORIAL, "player")[0]]
    log = Path("live.log")
    with private_domain(), log.open("w") as output, ExitStack() as stack:
        for words in (monitor, player):
            node = subprocess.Popen([sys.executable, "-m", *words], stdout=output, stderr=output)
            stack.enter_context(node)
            stack.callback(node.terminate)
        deadline = time.monotonic() + 90
        while not ALERT.search(log.read_text()) and time.monotonic() < deadline:
            time.sleep(0.2)
    return log.read_text()


@pytest.mark.slow
def test_every_command_and_all_python_runs(run, tmp_path, monkeypatch):
    """Follow the pages as a reader does, but with a shorter recording and a quicker search."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    registered = dict(predictors.interface._registered)  # an example adds one
    monkeypatch.setattr(predictors.interface, "_registered", registered)
    short_shift = warehouse.simulate(70, arrivals_per_second=2.0)
    monkeypatch.setattr(warehouse, "ordinary_shift", lambda: short_shift)
    quickly = "predictor: network\nsearch: {iterations: 10, population: 20}\n"
    an_hour_ago = time.time() - 3600
    stand_ins = {"bags/": "site/training_bag", "14:03": f"{an_hour_ago + 30:.0f}"}
    done = []
    for page in [FIRST_TUTORIAL, *(page for page in PAGES if page != FIRST_TUTORIAL)]:
        for text in blocks(page, "yaml"):
            if named := re.match(r"# (\w+\.yaml)\n", text):
                Path(named[1]).write_text(text)
        for words in commands(page, "stl-conformal"):
            words = [stand_ins.get(word, word) for word in words]
            if words in done or words[0] in ONLY_PARSED:
                continue
            done.append(words)
            if "record" in words and not Path("record").exists():
                write_record(tmp_path / "record", "site.model", "site/training_bag", an_hour_ago)
            if "TIME" in words:
                rows = csv.DictReader(Path("intervals.csv").read_text().splitlines())
                broken = next(row for row in rows if row["status"] == "violated")
                words[words.index("TIME")] = broken["time"]
            if "--cluster" in words:
                alone = Path("site.model").read_bytes()
                with local_cluster(tmp_path / "dask") as cluster:
                    run(*words[:-1], cluster.scheduler_address)
                assert Path("site.model").read_bytes() == alone
            else:
                run(*words)
            if words[0] == "init":
                Path("site.yaml").write_text(Path("site.yaml").read_text() + quickly)
        if code := "\n".join(blocks(page, "python")):
            exec(compile(code, page.name, "exec"), {})
    assert len(done) >= 20
    pytest.importorskip("rclpy")
    assert ALERT.search(log_until_first_alert())


def launch_arguments(file):
    """Return a launch file's arguments with their defaults, or None where that is no plain text."""
    text = (ROOT / "launch" / file).read_text()
    declared = r'(?:DeclareLaunchArgument\(\s*|^    \()"(\w+)",\s*(?:(?:default_value=)?"([^"]*)")?'
    return {m[1]: m[2] for m in re.finditer(declared, text, re.MULTILINE)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_parse_and_links_lead_somewhere(page, tmp_path):
    for text in blocks(page, "yaml"):
        if parameters := yaml.safe_load(text).get("/**"):
            assert from_plain(MonitorOptions, parameters["ros__parameters"]) != MonitorOptions()
        else:
            (tmp_path / "example.yaml").write_text(text)
            assert load_config(tmp_path / "example.yaml") != Config()
    in_tables = re.findall(r"^\| [^`]* \| `(.*always.*)` \|$", page.read_text(), re.MULTILINE)
    for line in "".join(blocks(page, "stl")).splitlines() + in_tables:
        assert parse(line)
    known = {"use_sim_time", *(name for name, _, _ in leaves(MonitorOptions()))}
    for verb, *words in commands(page, "stl-conformal"):
        parser_of(verb).parse_args(words)
        assert set(re.findall(r"-p ([\w.]+):=", " ".join(words))) <= known
    for file, *words in commands(page, "ros2 launch stl_conformal_ros"):
        assert {word.partition(":=")[0] for word in words} <= launch_arguments(file).keys()
    prose = re.sub(r"`+[^`]*`+", "", page.read_text())
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles}


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


# The reference

TYPE_NAMES = {
    float: "number",
    int: "integer",
    bool: "boolean",
    str: "string",
    Literal: "choice",
    tuple: "list",
    Mapping: "mapping",
}


def assert_default(name, cell, default):
    """A default in backticks is the value itself. Plain words describe one that is left unset."""
    if literal := re.fullmatch(r"`([^`]*)`", cell):
        assert yaml.safe_load(literal[1]) == default, name
    else:
        assert default is None or default is False or default in ("", (), {}), name


def assert_documented(table, keys):
    assert table.keys() == {name for name, _, _ in keys}
    for name, hint, default in keys:
        kind, default_cell, _unit, meaning = table[name]
        assert kind == TYPE_NAMES[get_origin(hint) or hint], name
        is_all_decoys = name == "search.decoys" and default == get_args(get_args(hint)[0])
        assert_default(name, default_cell, None if is_all_decoys else default)
        if kind == "choice":
            assert all(f"`{choice}`" in meaning for choice in get_args(hint)), name


def test_every_config_key_has_its_type_and_default():
    assert_documented(rows((DOCS / "configuration.md").read_text()), list(leaves(Config())))


def test_every_parameter_of_the_monitor_has_its_type_and_default():
    text = section("parameters.md", "The monitor")
    table, keys = rows(text), list(leaves(MonitorOptions()))
    columns = re.findall(r"`(\w+)`", re.search(r"^\| status \|.*", text, re.MULTILINE)[0])
    by_status = {name: default for name, _, default in keys if name.count(".") == 2}
    assert by_status == {
        f"{status}.{column}": float(cell)
        for status in {name.rpartition(".")[0] for name in by_status}
        for column, cell in zip(columns, table.pop(status), strict=True)
    }
    assert_documented(table, [key for key in keys if key[0] not in by_status])


@pytest.mark.parametrize("node", ["player", "learner"])
def test_every_parameter_of_the_other_nodes_has_its_type_and_default(node):
    pytest.importorskip("rclpy")
    module = importlib.import_module(f"stl_conformal_ros.nodes.{node}")
    options = getattr(module, f"{node.title()}Options")()
    assert_documented(rows(section("parameters.md", f"The {node}")), list(leaves(options)))


@pytest.mark.parametrize("file", sorted(path.name for path in (ROOT / "launch").glob("*.py")))
def test_every_launch_argument_has_its_default(file):
    is_nav2 = file == "bringup.launch.py"
    place = (
        ("nav2.md", "The launch file's arguments") if is_nav2 else ("parameters.md", f"`{file}`")
    )
    table, arguments = rows(section(*place)), launch_arguments(file)
    assert table.keys() == arguments.keys()
    for name, default in arguments.items():
        assert_default(name, table[name][0], yaml.safe_load(default or ""))


@pytest.mark.parametrize("verb", VERBS)
def test_every_argument_has_its_type_and_default(verb):
    text, shared = (
        section("commands.md", title) for title in (f"`stl-conformal {verb}`", "Shared arguments")
    )
    table = rows(shared) | rows(text)
    actions = {
        max(action.option_strings, key=len, default=action.metavar): action
        for action in parser_of(verb)._actions
    }
    assert set(re.findall(r"`(--[\w. -]+|[A-Z]+)`", text)) == actions.keys()
    for name, action in actions.items():
        is_list = action.nargs in ("+", "*", "...") or isinstance(action, argparse._AppendAction)
        kind = "list" if is_list else TYPE_NAMES[action.type or str]
        assert table[name][0] == ("flag" if action.nargs == 0 else kind), name
        assert_default(name, table[name][1], action.default)
        if action.option_strings:
            assert (table[name][1] == "required") == action.required, name


def test_every_topic_and_service_has_its_type():
    outputs, node = ((SOURCE / "nodes" / name).read_text() for name in ("outputs.py", "monitor.py"))
    published = re.findall(r'= publisher\((.*), "(\w+)"(, LATCHED)?[^"]*\)', outputs)
    table = rows(section("topics.md", "What it publishes"))
    assert table.keys() == {f"~/{name}" for _, name, _ in published}
    for expression, name, latched in published:
        kind, content = table[f"~/{name}"]
        # The type is named in the call, or where the call's variable is set.
        variable = re.search(rf"^ +{re.escape(expression)} = .*", outputs, re.MULTILINE)
        assert re.search(rf"\b{kind.strip('`')}\b", variable[0] if variable else expression), name
        assert ("latched" in content) == bool(latched), name
    services = re.findall(r'/srv/(\w+)"\):\s+self.create_service\(\w+, "([^"]+)"', node)
    documented = rows(section("topics.md", "Services"))
    assert {name: cells[0] for name, cells in documented.items()} == {
        name: f"`{kind}`" for kind, name in services
    }


@pytest.mark.parametrize(
    "file", sorted((ROOT / "stl_conformal_msgs").glob("[ms][sr][gv]/*")), ids=lambda file: file.name
)
def test_every_message_field_has_its_type(file):
    text, definition = section("messages.md", file.stem), file.read_text()
    fields = re.findall(r"^([\w/\[\]]+) (\w+)$", definition, re.MULTILINE)
    assert [(cells[0].strip("`"), name) for name, cells in rows(text).items()] == fields
    assert all(f"`{each}`" in text for each in re.findall(r"\b[A-Z_]+=\d+", definition))


def test_every_public_name_is_documented():
    page = (DOCS / "python-api.md").read_text()
    assert [name for name in stl_conformal_ros.__all__ if f"`{name}" not in page] == []


@cache
def texts_in_source():
    """Return every string of the package, a line each, with … for what is filled in."""
    texts = []
    for path in SOURCE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.JoinedStr):
                parts = (p.value if isinstance(p, ast.Constant) else "…" for p in node.values)
                texts.append("".join(parts))
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                texts.append(re.sub(r"%[dgrs]", "…", node.value))
    return "\n".join(texts)


def test_every_quoted_message_is_in_the_source():
    messages = rows((DOCS / "troubleshooting.md").read_text())
    assert len(messages) > 40
    assert [message for message in messages if message not in texts_in_source()] == []
