import tomllib
from fnmatch import fnmatch
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
from importlinter.cli import EXIT_STATUS_SUCCESS, lint_imports

CONFIG = Path(__file__).parents[1] / "pyproject.toml"


def test_imports_keep_to_the_contracts_in_pyproject():
    assert lint_imports(config_filename=str(CONFIG), no_cache=True) == EXIT_STATUS_SUCCESS


def test_no_modules_import_each_other_but_for_a_results_printing():
    """Imports inside functions count, and so do those for type annotations."""
    graph = grimp.build_graph("bgdiag", cache_dir=None)

    printing = tomllib.loads(CONFIG.read_text("utf-8"))["tool"]["importlinter"]["contracts"][0]["ignored_imports"]

    def is_printing(importer, imported):
        return imported.startswith("bgdiag.report.") and any(fnmatch(f"{importer} -> {imported}", p) for p in printing)

    imports = {
        module: [other for other in graph.find_modules_directly_imported_by(module) if not is_printing(module, other)]
        for module in graph.modules
    }
    assert len(imports["bgdiag.api.rig"]) > 10
    TopologicalSorter(imports).prepare()  # its error names the circle
