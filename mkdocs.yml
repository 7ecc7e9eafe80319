site_name: fgraph
site_description: Factor graphs for finite-field constraint models, with checked answers
site_dir: build/site
# Links that name their file let the site be read from a folder, with no server.
use_directory_urls: false

theme:
  name: material
  font: false
  features:
    - navigation.footer
    - navigation.tabs
    - navigation.sections
    - search.highlight
  palette:
    primary: blue grey
    accent: blue
extra_css: [assets/site.css]
extra:
  # docs/tools/pages.py writes this. Without its name here, `offline` would fetch one from the web.
  polyfills: [assets/iframe-worker.js]

hooks: [docs/tools/pages.py]
exclude_docs: |
  /tools/
  /pictures.py
  /lessons/solutions/
  /lessons/checks.py
  /examples/fgraph-boolean/
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - tables
  - toc:
      permalink: true
      toc_depth: 3
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [., models, solvers]
          options:
            docstring_options:
              returns_multiple_items: false
              warn_missing_types: false
              # Griffe cannot see the parameters of attrs classes.
              warn_unknown_params: false
            docstring_section_style: list
            extensions: [docs/tools/docstrings.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false

# docs/tools/pages.py makes the pages under reference/, and adds the lessons to the course.
nav:
  - Home: index.md
  - Define a model:
      - tutorials/model.md
      - equations.md
      - questions.md
      - tutorials/circuit.md
      - gallery.md
      - Built-in models:
          - completion.md
          - matrix-files.md
          - codes.md
          - index-coding.md
          - graph-files.md
  - Swap solvers:
      - tutorials/solvers.md
      - solvers.md
      - trust.md
      - methods.md
      - experiments.md
      - paper.md
      - benchmarks.md
  - Teach:
      - tutorials/teach.md
      - teaching.md
      - course.md
  - Reference:
      - glossary.md
      - cli.md
      - limits.md
      - extending.md
      - architecture.md
      - api.md
