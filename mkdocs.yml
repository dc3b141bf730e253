site_name: formulacausal
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  anchors: warn
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
extra_css: [site.css]
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            inherited_members: true
            filters: ["!^_"]
            docstring_section_style: list
nav:
  - Guide:
      - index.md
      - methods.md
      - matching.md
      - survival.md
      - summary.md
      - warnings.md
      - confounding.md
      - formulas.md
      - tables.md
      - reports.md
      - describe.md
      - migration.md
      - upgrading.md
  - Designs and data:
      - did.md
      - cross-sections.md
      - parallel-trends.md
      - few-treated.md
      - late.md
      - arms.md
      - heterogeneity.md
      - missing.md
      - surveys.md
      - learners.md
      - large.md
  - Vignettes: []
  - Reference:
      - interface.md
      - reference.md
  - Mathematics:
      - estimators.md
      - inference.md
      - diagnostics.md
      - references.md
  - Evidence:
      - validation.md
      - papers.md
      - performance.md
  - development.md
