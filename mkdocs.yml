# `make docs` copies the pages to out/pages, so that their links hold as they do in a clone.
site_name: efrps-hw
docs_dir: out/pages
site_dir: out/site
use_directory_urls: false
strict: true
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
exclude_docs: |
  *.py[co]
  /docs/site/*.py
theme: {name: readthedocs, highlightjs: false, navigation_depth: 2}
extra_css: [docs/site/style.css]
hooks: [docs/site/formulas.py]
markdown_extensions:
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
nav:
  - README.md
  - Tutorials:
      - docs/tutorial.md
      - docs/example.md
      - The fit: docs/fit.md
  - How to:
      - docs/models.md
      - docs/planning.md
      - docs/copies.md
      - docs/sweeps.md
      - docs/direct.md
      - docs/export.md
      - docs/classical.md
  - Vendors:
      - docs/vendors/ibm.md
      - docs/vendors/braket.md
      - docs/vendors/quantinuum.md
      - docs/vendors/cirq.md
      - docs/vendors/qasm3.md
      - docs/vendors/results.md
      - circuits/README.md
  - Explanations:
      - docs/method.md
      - docs/trust.md
      - docs/phase-estimation.md
      - docs/devices.md
      - calibration/README.md
      - docs/mitigation.md
      - docs/paper.md
      - docs/benchmarks.md
  - Reference:
      - docs/reference.md
      - docs/python.md
      - docs/api.md
      - docs/glossary.md
  - For contributors:
      - docs/architecture.md
      - CONTRIBUTING.md
