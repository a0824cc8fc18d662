# The manual's site. `make docs` builds it in site/, and fails on a broken link or anchor.
site_name: assess
site_description: State-space catch-at-age stock assessment
# Pages are NAME.html, so the site can be read from a folder. Only its search needs a server.
use_directory_urls: false

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

extra_css: [site.css]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Contents: index.md
  - Tutorial: tutorial.md
  - Bringing data in:
      - guides/coming-from-sam.md
      - guides/coming-from-asap-or-wham.md
      - guides/importing.md
      - guides/preparing-inputs.md
  - Assessing:
      - guides/running.md
      - guides/fitting.md
      - guides/diagnostics.md
      - guides/choosing-a-model.md
      - guides/sensitivity.md
      - guides/posteriors.md
  - Advising:
      - guides/reference-points.md
      - guides/forecasts.md
      - guides/comparing.md
      - guides/influence.md
      - guides/report.md
  - Simulating and scripting:
      - guides/simulation.md
      - guides/closed-loop.md
      - guides/clusters.md
      - guides/python.md
  - Models:
      - models/assessment.md
      - models/methods.md
      - models/gears.md
      - models/areas.md
      - models/management.md
  - Reference:
      - reference/commands.md
      - reference/stock-file.md
      - reference/parameters.md
      - reference/input-tables.md
      - reference/imported-files.md
      - reference/config-files.md
      - reference/changing-keys.md
      - reference/result-files.md
      - reference/python.md
  - Validation:
      - validation/assessments.md
      - validation/simulations.md
      - validation/papers.md
      - speed.md
  - glossary.md
  - bibliography.md
