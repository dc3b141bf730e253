# Build with `python -m zensical build`, which can import docs.site_extension.
site_name: formulacausal
use_directory_urls: false
extra_css: [site.css]
theme:
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
markdown_extensions:
  - docs.site_extension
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
  - Start:
      - index.md
      - papers.md
      - methods.md
      - summary.md
      - warnings.md
  - Designs:
      - matching.md
      - survival.md
      - arms.md
      - heterogeneity.md
      - did.md
      - cross-sections.md
      - parallel-trends.md
      - few-treated.md
      - late.md
      - confounding.md
  - Data:
      - formulas.md
      - missing.md
      - surveys.md
      - learners.md
      - large.md
  - Reporting:
      - tables.md
      - reports.md
      - describe.md
      - references.md
  - Vignettes:
      - vignettes.md
      - vignettes/01_first_analysis.md
      - vignettes/02_choosing_an_estimator.md
      - vignettes/03_poor_overlap.md
      - vignettes/04_hidden_confounding.md
      - vignettes/05_missing_outcomes.md
      - vignettes/06_flexible_score.md
      - vignettes/07_tables_for_a_paper.md
      - vignettes/08_several_doses.md
      - vignettes/09_imputed_covariates.md
      - vignettes/10_a_survey.md
      - vignettes/11_difference_in_differences.md
      - vignettes/12_an_instrument.md
      - vignettes/13_matching.md
      - vignettes/14_time_to_an_event.md
  - Reference:
      - interface.md
      - reference.md
      - support.md
      - language.md
      - migration.md
      - upgrading.md
  - Mathematics:
      - estimators.md
      - inference.md
      - diagnostics.md
      - designs.md
  - Evidence:
      - validation.md
      - performance.md
  - development.md
