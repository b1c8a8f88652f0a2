site_name: ramand
site_dir: build/site
strict: true
use_directory_urls: false  # so that the pages open from the disk, with no server
exclude_docs: /scripts/
hooks: [docs/scripts/reference.py]
extra_css: [style.css]

theme:
  name: material
  font: false  # web fonts would need the internet
  features: [navigation.sections, navigation.footer, content.code.copy]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/namespace]
          options:
            docstring_style: google
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Overview: index.md
  - tutorial.md
  - How to:
      - how-to/check.md
      - how-to/calibrate.md
      - how-to/drift.md
      - how-to/silicon-stress.md
      - how-to/ruby-pressure.md
      - how-to/identify.md
      - how-to/concentrations.md
      - how-to/reaction.md
      - how-to/ramp.md
      - how-to/map.md
      - how-to/graphene.md
      - how-to/fit-a-folder.md
      - how-to/service.md
      - how-to/reprocess.md
      - how-to/writing-a-driver.md
  - troubleshooting.md
  - Methods:
      - methods/pipeline.md
      - methods/auto-fit.md
      - methods/series.md
      - methods/fitting-methods.md
      - methods/identification.md
      - methods/amounts.md
      - methods/cleaning.md
      - methods/plasma-lines.md
      - methods/lamp-calibration.md
      - methods/standards-and-response.md
      - methods/first-start.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/derived-values.md
      - reference/alarms.md
      - reference/components.md
      - reference/instruments.md
      - reference/spectrograph.md
      - reference/micromanager.md
      - reference/scanning.md
      - reference/page.md
      - reference/messages.md
      - reference/database.md
      - reference/tables.md
      - reference/files.md
      - reference/reports.md
      - reference/fitting.md
      - reference/profiles.md
      - reference/tools.md
      - reference/simulation.md
  - Python API:
      - reference/api/analysis.md
      - reference/api/daemon.md
      - reference/api/drivers.md
      - reference/api/simulators.md
