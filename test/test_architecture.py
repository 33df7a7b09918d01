"""Imports point one way, and the public names stay."""

import ast
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import stl_conformal_ros

PACKAGE = Path(stl_conformal_ros.__file__).parent
# A module may import from its own package and from the lines above it. Loose modules come first.
LAYERS = [
    {"tracks"},
    {"stl"},
    {"config"},
    {"conformal", "readers"},
    {"forecasting"},
    {"model"},
    {"monitoring"},
    {"learning", "planning"},
    {"reporting", "live"},
    {"studies", "nodes"},
    {"demo"},
    {"cli"},
    {"__main__", "__init__"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS, 1) for name in names}
RELEASED_NAMES = """Assessment Config Examples Model Monitor Predictor Recording Samples Status
Track UserError evaluate learn load_config load_model read_tracks recalibrate register_predictor
replay robustness save_model"""


def imports():
    """Yield each file, its top-level part of the package, and a dotted name that it imports."""
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((path, part, (prefix + alias.name).split(".")) for alias in node.names)


def test_every_package_has_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= HEIGHT.keys()


def test_imports_point_one_way():
    upward = [
        f"{path} imports {'.'.join(name)}"
        for path, part, name in imports()
        if name[0] == PACKAGE.name and name[1] != part and name[1] in HEIGHT
        if HEIGHT[name[1]] >= HEIGHT.get(part, 0)
    ]
    assert upward == []


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and under TYPE_CHECKING count too."""
    modules = {
        path: ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        )
        for path in PACKAGE.rglob("*.py")
    }
    known, needs = set(modules.values()), {module: set() for module in modules.values()}
    for path, _, name in imports():
        # What is imported is a module, or a name in one. The root loads its names on first use.
        for target in ".".join(name), ".".join(name[:-1]):
            if target in known:
                needs[modules[path]] |= {target} - {PACKAGE.name}
                break
    assert sum(map(len, needs.values())) > len(needs)
    TopologicalSorter(needs).prepare()  # raises CycleError, which lists the circle


def test_no_two_public_classes_share_a_name():
    names = Counter(
        node.name
        for path in PACKAGE.rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert names["Monitor"] == 1
    assert [name for name, count in names.items() if count > 1] == []


def test_only_the_nodes_import_ros():
    is_ros = ("rclpy", "_msgs", "_interfaces")
    users = {(part, path.stem) for path, part, name in imports() if name[0].endswith(is_ros)}
    assert {user for user in users if user[0] != "nodes"} == {
        ("demo", "console"),
        ("demo", "planner"),
    }


def test_stl_needs_numpy_alone():
    needed = {name[0] for _, part, name in imports() if part == "stl"}
    assert needed - sys.stdlib_module_names == {"numpy", PACKAGE.name}


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("from stl_conformal_ros import Monitor", {"z3", "matplotlib", "sklearn", "rosbags"}),
        ("from stl_conformal_ros.cli.main import main; main(['--help'])", {"numpy"}),
        ("from stl_conformal_ros.cli.main import main; main(['learn', '--help'])", {"numpy"}),
    ],
)
def test_light_uses_load_no_heavy_library(code, unwanted):
    script = f"import atexit, sys; atexit.register(lambda: print(*sys.modules)); {code}"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert unwanted.isdisjoint(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("name", RELEASED_NAMES.split())
def test_a_released_name_is_still_public(name):
    assert name in stl_conformal_ros.__all__
    assert getattr(stl_conformal_ros, name).__name__ == name


def test_every_manifest_has_the_packages_version():
    version, root = stl_conformal_ros.__version__, Path(__file__).parents[1]
    assert f'version="{version}"' in (root / "setup.py").read_text(encoding="utf-8")
    for manifest in ("package.xml", "stl_conformal_msgs/package.xml"):
        assert f"<version>{version}</version>" in (root / manifest).read_text(encoding="utf-8")
