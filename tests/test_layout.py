"""The shape of the source, as docs/development.md promises it."""

import ast
import re
import tomllib
from collections import Counter

from conftest import ROOT

TOP = ("truesurv", "spatial", "models")
MODULES = [path for top in TOP for path in (ROOT / top).rglob("*.py")]
MOST_MODULES = 15


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for path in MODULES
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.ClassDef)
    )
    assert len(names) > 100 and [name for name, times in names.items() if times > 1] == []


def test_a_folder_can_be_read_at_a_glance():
    sizes = Counter(path.parent for path in MODULES if not path.name.startswith("__"))
    del sizes[ROOT / "truesurv" / "commands"]  # one module a command
    assert [folder for folder, size in sizes.items() if size > MOST_MODULES] == []


def test_every_folder_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    folders = {".".join(path.parent.relative_to(ROOT).parts) for path in MODULES}
    assert {"truesurv." + name.removeprefix("truesurv.") for name in folders - {"truesurv"}} <= set(
        listed["packages"]
    )


def test_the_paths_in_the_developers_guide_exist():
    text = (ROOT / "docs" / "development.md").read_text("utf-8")
    paths = re.findall(r"`([\w/]+/(?:\w+\.(?:py|stan|json))?)`", text)
    missing = [
        p for p in paths if not any((base / p).exists() for base in (ROOT, ROOT / "truesurv"))
    ]
    assert len(paths) > 30 and missing == []
