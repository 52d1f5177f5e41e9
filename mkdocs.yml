site_name: regimewatch
# Pages link to one another as files, so the built manual can be read without a server.
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false # It would be loaded from the internet.
extra_css: [style.css]
exclude_docs: /tools/
hooks: [docs/tools/reference.py, docs/tools/links.py]
markdown_extensions:
  - codehilite: {noclasses: true, guess_lang: false}
  - toc: {permalink: true}
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - tutorial.md
  - Guides:
      - nightly-job.md
      - live-feed.md
      - budget.md
      - feeds.md
      - console.md
      - messages.md
      - reports.md
      - desk.md
      - library.md
      - portfolios.md
      - incidents.md
      - operations.md
      - runbook.md
      - cluster.md
      - plugins.md
  - Analyses:
      - density.md
      - levels.md
      - regression.md
      - state-prices.md
      - news-impact.md
  - How it works:
      - alerts.md
      - method.md
      - calibration.md
      - performance.md
  - Reference:
      - configuration.md
      - commands.md
      - python.md
      - metrics.md
      - files.md
      - protocol.md
      - webhook.md
      - storage.md
      - security.md
