site_name: bilevel-clearing
site_description: Verified bilevel optimisation, applied to electricity markets with uncertain wind
site_dir: build/site
use_directory_urls: false
strict: true
exclude_docs: |
  site/*.py
  __pycache__
validation:
  omitted_files: warn
  anchors: warn

theme:
  name: material
  font: false
  palette: { primary: blue grey, accent: blue }
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [site/manual.css]

hooks: [docs/site/hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: true
            filters: ["!^_"]
markdown_extensions:
  - tables
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }

nav:
  - Home: index.md
  - Tutorials:
      - tutorial.md
      - generic-layer.md
  - How-to:
      - importing.md
      - days.md
      - studies.md
      - strategic.md
      - leaders.md
      - plots.md
      - integer-and-pessimistic.md
      - interoperation.md
  - Explanation:
      - designs.md
      - settlement.md
      - statuses.md
      - methods.md
      - regions.md
      - periods.md
      - duals.md
      - papers.md
      - architecture.md
  - Reference:
      - command.md
      - case-format.md
      - results.md
      - api.md
      - bilevel: reference/bilevel.md
      - networks: reference/networks.md
      - formulations: reference/formulations.md
      - formulations.plots: reference/formulations.plots.md
      - bilevel_cli: reference/bilevel_cli.md
      - benchmarks.md
      - glossary.md
      - bibliography.md
