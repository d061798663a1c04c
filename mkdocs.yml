site_name: pppum-spark
strict: true
use_directory_urls: false  # The site also opens from a folder.
hooks: [manual/site.py]
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: files/
nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - decisions.md
  - Guides:
      - usage.md
      - input.md
      - columns.md
      - hiding.md
      - moving.md
      - views.md
      - appending.md
      - deploy.md
      - upgrading.md
  - Reference:
      - options.md
      - python.md
      - reports.md
      - errors.md
      - definitions.md
      - performance.md
  - Inside:
      - architecture.md
      - miner.md
      - least-loss.md
      - developing.md
