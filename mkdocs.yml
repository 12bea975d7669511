site_name: ecomar
site_description: Sustainable fishing limits and extinction thresholds for species that interact
use_directory_urls: false
theme:
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_"]
            preload_modules: [ecobase]
            merge_init_into_class: true
            docstring_section_style: list
            show_bases: false
            show_root_heading: true
            show_source: false
            heading_level: 3
nav:
  - index.md
  - installing.md
  - tutorial.md
  - Guides:
      - guides/advice.md
      - guides/limits.md
      - guides/data-checks.md
      - guides/interactions.md
      - guides/long-run.md
      - guides/checks.md
      - guides/bayesian.md
      - guides/gaps.md
      - guides/communities.md
      - guides/viability.md
      - guides/ensembles.md
      - guides/r.md
      - from-marss-or-eqsim.md
  - Reference:
      - inputs.md
      - assessment-files.md
      - outputs.md
      - commands.md
      - api.md
  - Methods:
      - methods/mar.md
      - methods/fishing.md
      - methods/advice.md
      - methods/interactions.md
      - methods/lotka-volterra.md
      - validation.md
      - benchmarks.md
      - references.md
  - Case studies:
      - case-studies/index.md
      - case-studies/baltic.md
      - case-studies/north_sea.md
      - case-studies/ices_stocks.md
      - case-studies/closed_loop.md
      - case-studies/west_long_lake.md
      - case-studies/functional_extinctions.md
      - case-studies/ecopath_models.md
      - case-studies/ecopath_prior.md
      - case-studies/rare_species.md
      - case-studies/keystones.md
      - case-studies/ranking_and_cascades.md
      - case-studies/mevp.md
      - case-studies/both_packages.md
  - upgrading.md
  - architecture.md
