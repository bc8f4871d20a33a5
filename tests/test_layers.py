from graphlib import TopologicalSorter
from pathlib import Path

import grimp
from importlinter.cli import EXIT_STATUS_SUCCESS, lint_imports


def test_imports_keep_to_the_contracts_in_pyproject():
    config = Path(__file__).parents[1] / "pyproject.toml"
    assert lint_imports(config_filename=str(config), no_cache=True) == EXIT_STATUS_SUCCESS


def test_no_modules_import_each_other_but_for_a_results_printing():
    """Imports inside functions count. Those for type annotations alone do not."""
    graph = grimp.build_graph("bgdiag", exclude_type_checking_imports=True, cache_dir=None)

    def is_printing(importer, imported):
        return importer.startswith("bgdiag.results.") and imported.startswith("bgdiag.report.")

    imports = {
        module: [other for other in graph.find_modules_directly_imported_by(module) if not is_printing(module, other)]
        for module in graph.modules
    }
    assert len(imports["bgdiag.rig"]) > 10
    TopologicalSorter(imports).prepare()  # its error names the circle
