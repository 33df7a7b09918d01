"""Run the benchmarks and write their tables into docs/benchmarks.md.

python -m benchmarks [TABLE...]
"""

import argparse
import importlib
import logging
import re
from pathlib import Path

from benchmarks.public_data import FOLDER
from stl_conformal_ros.files import atomic_path

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
TABLES = {
    "sites": ["sites"],
    "written": ["written_rules"],
    "days": ["later_days"],
    "shift": ["lasting_shift"],
    "tracker": ["tracker"],
    "intervals": ["intervals"],
    "rules": ["rules"],
    "manners": ["manners"],
    "views": ["views"],
    "wrong_way": ["wrong_way"],
    "camera": ["camera"],
    "short": ["short_recordings"],
    "recovery": ["recovery"],
    "zones": ["zones"],
    "planner": ["planner"],
    "warehouse": ["warehouse"],
    "optimizers": ["optimizers"],
    "tick": ["tick"],
    "learning": ["scaling"],
    "speed": ["robustness", "live", "node_cpu", "reading", "search"],
    "page": ["page"],
}
NEED_PUBLIC_DATA = TABLES.keys() - {
    "shift",
    "wrong_way",
    "recovery",
    "warehouse",
    "optimizers",
    "speed",
    "page",
}


def cell(value):
    if value is None:
        return ""
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def markdown(rows):
    columns = list(dict.fromkeys(key for row in rows for key in row))
    lines = [columns, *([cell(row.get(c)) for c in columns] for row in rows)]
    head, *body = (f"| {' | '.join(line)} |\n" for line in lines)
    return "".join([head, "|" + "---|" * len(columns) + "\n", *body])


def write_table(name, table):
    before, _, after = re.split(f"<!-- /?{name} -->\n", PAGE.read_text(encoding="utf-8"))
    with atomic_path(PAGE) as scratch:
        text = f"{before}<!-- {name} -->\n\n{table}\n<!-- /{name} -->\n{after}"
        scratch.write_text(text, encoding="utf-8")


def rows_of(module):
    rows = importlib.import_module(f"benchmarks.{module}").run()
    print(markdown(rows), flush=True)
    return rows


def main():
    logging.disable(logging.INFO)  # MAPIE logs in the very call that is timed
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    names = parser.parse_args().tables or list(TABLES)
    if unknown := set(names) - set(TABLES):
        parser.error(f"there is no table {unknown.pop()!r}; choose from {', '.join(TABLES)}")
    for name in names:
        if name in NEED_PUBLIC_DATA and not FOLDER.is_dir():
            print(f"Skipping {name}: set STL_CONFORMAL_DATA to the folder of public tracks.")
            continue
        write_table(name, markdown([row for module in TABLES[name] for row in rows_of(module)]))


if __name__ == "__main__":
    main()
