site_name: pandapower-cyber
site_dir: build/site
use_directory_urls: false  # so that the pages also open from disk
exclude_docs: |
  /site/*.py
  __pycache__/
hooks: [docs/site/pages.py]
watch: [pandapower_cyber, tutorials, README.md, CHANGELOG.md, CONTRIBUTING.md]

nav:
  - Home: index.md
  - install.md
  - Tutorials:
      - tutorials/01_first_plan.md
      - tutorials/02_your_own_net.md
      - tutorials/03_reproducing_the_paper.md
      - tutorials/04_how_many_firewalls.md
      - tutorials/05_julia_cross_check.md
      - tutorials/06_plan_for_the_year.md
      - tutorials/07_what_to_buy.md
      - tutorials/08_control_centres.md
  - Guide:
      - tables.md
      - elements.md
      - assets.md
      - investment.md
      - workflow.md
      - timeseries.md
      - profiles.md
      - nminus1.md
      - ac.md
      - plots.md
      - files.md
      - command-line.md
      - solvers.md
      - julia.md
  - Theory:
      - model.md
      - assumptions.md
      - method.md
      - textbook.md
      - performance.md
  - Reference:
      - api.md
      - changelog.md
      - contributing.md
      - license.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # nothing is loaded from another host
  palette: {primary: blue grey, accent: indigo}
  features: [content.code.copy, navigation.footer, navigation.sections, toc.follow]
extra_css: [site/style.css]

markdown_extensions:
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:  # GitHub leaves the backslashes of a `math` fence alone, but not those between $$
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format {kwds: {mode: generic}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site/defaults.py]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            show_symbol_type_heading: true
            separate_signature: true
            line_length: 90
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
