# mkdocs build -f .mkdocs.yml
site_name: smcore
site_description: Reliability models, with answers that say how far they can be trusted
site_dir: build/site
strict: true
use_directory_urls: false  # So that the pages open from a folder.
exclude_docs: |
  site/*.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Which command answers my question?: index.md
  - Describe a system:
      - model-file.md
      - petri-nets.md
  - Reliability and availability:
      - commands.md
      - rare-events.md
  - Choose a design:
      - pump-station.md
      - safety-function.md
      - pipeline.md
  - Get a model from data:
      - fitting.md
      - inspections.md
      - learning.md
      - tables.md
  - Watch units in service:
      - forecasting.md
      - ages.md
      - service.md
  - Know what to trust:
      - methods.md
      - comparing.md
      - limits.md
      - benchmarks.md
      - papers.md
  - Program and extend:
      - python.md
      - plugins.md
      - architecture.md
      - contributing.md
  # docs/site/reference.py adds the API reference.

theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from the internet.
  navigation_depth: 2
extra_css: [site/style.css, site/code.css]

markdown_extensions:
  - def_list
  - pymdownx.highlight
  - pymdownx.superfences

hooks: [docs/site/reference.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/site/docstrings.py]
            docstring_style: null
            filters: ["!^_", "^__call__$"]
            merge_init_into_class: true
            members_order: source
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_labels: false
            separate_signature: true
            show_signature_annotations: true
            line_length: 10000  # The page wraps a signature, so no formatter is needed.
