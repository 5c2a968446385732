site_name: cprior_fem
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
hooks: [tools/site_hooks.py]
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Home: index.md
  - install.md
  - Tutorial: tutorial.md
  - gallery.md
  - How to:
      - how-to/problem-file.md
      - how-to/curves.md
      - how-to/shapes.md
      - how-to/materials.md
      - how-to/drives.md
      - how-to/welded.md
      - how-to/as-built.md
      - how-to/contact.md
      - how-to/design.md
      - how-to/export.md
      - how-to/calibration.md
      - how-to/recipes.md
      - how-to/history.md
      - how-to/python.md
      - how-to/plug-in.md
      - how-to/own-terms.md
      - how-to/solids.md
  - Reference:
      - Keys of the problem file: reference/problem-file.md
      - Commands: reference/commands.md
      - Python names: reference/python.md
      - reference/results.md
      - reference/verdict.md
  - Method and evidence:
      - method/prior.md
      - method/solver.md
      - method/beams.md
      - method/solid.md
      - method/search.md
      - validation.md
      - paper.md
      - performance.md
      - code.md
