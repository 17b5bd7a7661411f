site_name: krimpstream
site_description: Says when a stream of transactions changed, and which patterns changed.
site_dir: build/site
strict: true
use_directory_urls: false  # so that the built pages open from disk

theme:
  name: readthedocs
  navigation_depth: 2

nav:
  - Start: index.md
  - Guides:
      - Baskets: baskets.md
      - Logs: logs.md
      - Alerts and production: production.md
      - UCI experiments: uci.md
      - Pipelines: pipelines.md
  - Method:
      - How it works: how-it-works.md
      - Code tables: code-tables.md
      - Choosing a method: choosing.md
      - The published detectors: published-detectors.md
  - Reference:
      - Input formats: formats.md
      - Output: output.md
      - Python API: api.md
      - Checkpoints: checkpoints.md
      - Data: data.md
      - Benchmarks: benchmarks.md
      - Reproductions: reproductions.md
      - Architecture: architecture.md
  - Glossary: glossary.md

validation:
  anchors: warn
  unrecognized_links: warn

hooks:
  - scripts/generating/manual.py

markdown_extensions:
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
