site_name: torchmoead
site_description: Fast multi-objective optimisation in PyTorch
site_dir: build/site
use_directory_urls: false  # so that the pages also open from the disk
hooks: [scripts/site_hooks.py]
not_in_nav: /examples/

theme:
  name: material
  font: false  # the site fetches nothing
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: google
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 2
            inherited_members: true
            line_length: 100
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            extensions: [unpack_typeddict]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Solve a problem:
      - Your own problem: own-problem.md
      - Variables and rules: variables.md
      - Constraints: constraints.md
      - An algorithm and a budget: which-algorithm.md
      - Choosing from a front: choosing.md
      - Slow simulators: simulators.md
      - Experiments by hand: lab.md
      - Noise: noise.md
      - Gradients: gradients.md
      - Devices and threads: devices.md
      - Reservoir floods: flood.md
      - Examples: examples.md
      - Coming from pymoo: from-pymoo.md
  - Do research:
      - The algorithms: algorithms.md
      - Your own algorithm: own-algorithm.md
      - Studies: studies.md
      - Tables and figures for a paper: publishing.md
      - Test problems: problems.md
      - Indicators: indicators.md
      - The method in pictures: geometry.md
  - Reference:
      - Names, commands and limits: reference.md
      - Searching: api/searching.md
      - Problems and variables: api/problems.md
      - Algorithms: api/algorithms.md
      - Components: api/components.md
      - Indicators and tools: api/tools.md
      - Files: files.md
      - What is new: CHANGELOG.md
  - Measurements:
      - Speed: performance.md
      - Quality: quality.md
      - Beside the paper: reproduction.md
  - Architecture: architecture.md
