# `make docs` builds the manual into site/. Paths are from the repository's root, as on GitHub.
site_name: covert-env
site_description: A Gymnasium environment and benchmark for covert wireless networks
use_directory_urls: false # so that the site opens from a folder, with no server
hooks: [manual/hooks.py]

# A broken link or anchor, or a page that is missing from the nav, fails the build.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: README.md
  - docs/concepts.md
  - docs/tutorial.ipynb
  - Benchmark PP-ADMM:
      - docs/benchmarking.md
      - docs/paper.md
      - docs/running.md
  - Train a policy:
      - docs/learning.md
      - docs/training.md
      - docs/one-network.md
      - docs/environments.md
  - Plug in a controller:
      - docs/own-controller.md
      - docs/suite.md
      - docs/controllers.md
      - docs/control.md
  - Describe a network:
      - docs/scenarios.md
      - docs/radios.md
      - docs/wardens.md
      - docs/dynamics.md
      - docs/data.md
      - docs/custom-models.md
  - Look up:
      - docs/results.md
      - docs/speed.md
      - docs/keys.md
      - docs/metrics.md
      - docs/model.md
  # manual/reference.py writes each page under reference/. A package's page follows its `__all__`.
  - API reference:
      - Overview: docs/reference.md
      - reference/environments.md
      - reference/built-in-controllers.md
      - reference/covert_env.md
      - reference/covert_env.scenario.md
      - reference/controllers.md
      - reference/controllers.toolkit.md
      - reference/controllers.learned.md
      - reference/training.md
      - reference/covert_bench.suite.md
      - reference/covert_bench.study.md
      - reference/covert_bench.report.md
  - Develop:
      - docs/architecture.md
      - CONTRIBUTING.md

theme:
  name: material
  font: false # web fonts would need the network
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [manual/site.css]

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that GitHub gives.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search:
      separator: '[\s\-.,:()\[\]]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            extensions: [manual/docstrings.py]
            # A `Returns:` is one paragraph, with no name or type before it.
            docstring_options: { returns_multiple_items: false, returns_named_value: false }
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
