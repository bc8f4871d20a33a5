"""Model files: text to a bond graph, with all the mistakes reported at once.

A new section needs its key in `submodels.SECTIONS` and a reader in `parse_model`.
"""

from dataclasses import replace
from pathlib import Path

from bgdiag.bondgraph.delays import with_delay_lines
from bgdiag.bondgraph.graph import BondGraph, Included
from bgdiag.io.model.assembly import assemble
from bgdiag.io.model.bounds import with_bounds
from bgdiag.io.model.calibration import read_values, with_calibration
from bgdiag.io.model.draft import Draft, Scope, Value
from bgdiag.io.model.finish import finish
from bgdiag.io.model.meters import measured_texts, read_inputs, read_sensors, read_time
from bgdiag.io.model.submodels import Includer, read_sections
from bgdiag.io.model.tree import LARGEST_FILE, Text
from bgdiag.io.model.writing import model_text

__all__ = ["LARGEST_FILE", "model_text", "parse_model"]


def parse_model(text: str, file: str | None = None, included: Included | None = None) -> BondGraph:
    """Read the text of a model file into a bond graph, or raise an error with all of its mistakes.

    Args:
        text: The YAML text.
        file: Its name in errors. Included files are sought in its folder.
        included: Included files that were read before, and are not opened again.
    """
    draft = Draft()
    mistakes = draft.mistakes
    model = read_sections(mistakes, text, file)
    sections = model.values
    draft.fitted = read_values(mistakes, sections.get("calibration"))
    draft.calibrated = "calibration" in sections
    draft.sensors = measured_texts(model)
    includer = Includer(mistakes, included)
    catalogue = includer.catalogue(model, file)
    scope = Scope(draft, tables=catalogue.tables)
    for name, node, source in mistakes.named(sections.get("parameters"), "parameters"):
        scope.define(name, Value(name, mistakes.text(node, name), scope), source)
    inputs = read_inputs(scope, sections.get("inputs"))
    if not mistakes.fields(sections.get("elements"), "elements").values:
        mistakes.refuse(model.source, "the model has no elements. List them under `elements`.")
    assemble(scope, model, catalogue)
    column, unit = read_time(mistakes, sections.get("time"))
    written = mistakes.fields(sections.get("limits"), "limits").values.items()
    limits = {k: (t.text, t.source) for k, node in written if (t := mistakes.text(node, f"the limit of {k}"))}
    title = sections.get("name")
    name = title.text if isinstance(title, Text) and title.text else Path(file or "rig").stem
    graph = with_delay_lines(finish(draft, read_sensors(scope, model, inputs)))
    inputs = {n: replace(s, unit=replace(s.unit, gauge=n in draft.gauge)) for n, s in inputs.items()}
    graph = replace(graph, name=name, inputs=inputs, time_column=column, time_unit=unit, file=file)
    graph = replace(graph, assemblies=draft.assemblies)
    graph = replace(graph, includes=includer.files, limits=limits, table_calls=tuple(draft.table_calls))
    graph = with_bounds(mistakes, sections.get("bounds"), replace(graph, included=includer.included))
    return with_calibration(mistakes, sections.get("calibration"), graph, draft.fitted)
