site_name: lifebayes
site_description: A Bayesian workbench for lifetime data that checks its own answers
strict: true
use_directory_urls: false  # so that the pages also open from the folder
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/helpers/hooks.py]
watch: [README.md, notebooks]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the theme would fetch its fonts from the network
  palette: { primary: blue grey, accent: deep orange }
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [helpers/style.css]

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false

# index.md, CHANGELOG.md, api.md and the notebooks' pages are made by docs/helpers/hooks.py.
nav:
  - Home: index.md
  - Analyse your data:
      - guide.md
      - data.md
      - models.md
      - failure-modes.md
      - covariates.md
      - priors.md
      - losses.md
      - statuses.md
      - planning.md
      - files.md
      - pymc.md
  - Compare estimators:
      - methods.md
      - refereeing.md
      - whole-paper.md
      - hyperpriors.md
      - studies.md
      - The four papers:
          - papers/README.md
          - papers/frechet.md
          - papers/mixture-hazard.md
          - papers/lifetime.md
          - papers/burr12.md
  - Notebooks:
      - notebooks/1_start.md
      - notebooks/2_frechet.md
      - notebooks/3_mixture_hazard.md
      - notebooks/4_lifetime.md
      - notebooks/5_burr12.md
      - notebooks/6_study.md
      - notebooks/7_check_a_paper.md
      - notebooks/8_generator_fans.md
      - notebooks/9_accelerated_test.md
      - notebooks/10_stress_strength.md
      - notebooks/11_field_returns.md
  - Look up:
      - reference.md
      - api.md
      - benchmarks.md
      - architecture.md
      - CHANGELOG.md
