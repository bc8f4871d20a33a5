site_name: bgdiag
site_description: Find the broken part of a machine from its model and a log
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/reference.py]

theme:
  name: readthedocs
  highlightjs: false  # the site loads nothing from elsewhere
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_"]
            members_order: source
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Contents: index.md
  - Tasks:
      - first-diagnosis.md
      - modelling.md
      - bond-graphs.md
      - calibration.md
      - diagnosis.md
      - monitor.md
  - Worked examples:
      - power-unit.md
      - fan-drive.md
  - More tasks:
      - plant.md
      - workbench.md
      - trend.md
      - design-check.md
      - simulation.md
      - fleets.md
      - circuits.md
      - python.md
      - bondgraphtools.md
  - Reference:
      - model-file.md
      - parts.md
      - library.md
      - logs.md
      - report.md
      - commands.md
      - json.md
      - api.md
      - limits.md
  - Background:
      - method.md
      - statistics.md
      - benchmarks.md
      - architecture.md
