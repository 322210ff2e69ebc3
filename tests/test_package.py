"""What importing the package needs and loads."""

import ast
import shutil
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import sklearn_dnsp

PACKAGE = Path(sklearn_dnsp.__file__).parent


def run_python(code, directory, *options):
    command = [sys.executable, *options, "-c", code]
    return subprocess.run(command, cwd=directory, capture_output=True, text=True)


def list_imports(source, modules):
    """Yield those of `modules` that a file imports, lazily or not."""
    package = ".".join(source.parent.relative_to(PACKAGE.parent).parts)
    for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names if module in modules else ():
                name = f"{module}.{alias.name}"
                yield name if name in modules else module


def test_there_is_no_import_cycle():
    modules = {
        ".".join(source.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): source
        for source in PACKAGE.rglob("*.py")
    }
    imports = {name: set(list_imports(path, modules)) for name, path in modules.items()}
    assert any(imports.values())
    assert set(TopologicalSorter(imports).static_order()) == set(modules)


def test_imports_need_no_optional_package_and_defer_slow_ones(tmp_path):
    optional = ["arviz", "dask", "matplotlib", "openpyxl", "polars", "pyarrow"]
    code = f"""
import sys
sys.modules.update(dict.fromkeys({optional}))
from sklearn_dnsp import DNSPEstimator
assert "scipy.stats" not in sys.modules
from sklearn_dnsp import *
"""
    process = run_python(code, tmp_path)
    assert process.returncode == 0, process.stderr


def test_an_unbuilt_checkout_says_how_to_build(tmp_path):
    built = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(PACKAGE, tmp_path / "sklearn_dnsp", ignore=built)
    # Without `site`, an editable install cannot supply the missing modules.
    process = run_python("import sklearn_dnsp", tmp_path, "-S")
    assert "ImportError" in process.stderr
    assert "pip install -e ." in process.stderr
