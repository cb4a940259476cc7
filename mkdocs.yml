site_name: raylaunch
site_description: Radio ray launching on voxelised city maps
use_directory_urls: false  # so that the links also work from a folder, with no server

theme:
  name: material
  font: false  # the site fetches nothing from the network
  features:
    - navigation.tabs
    - navigation.sections
    - content.code.copy
    - search.highlight

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., maps, kernels]
          options:
            preload_modules: [raylaunch_maps]  # it defines InputError and InputWarning
            docstring_style: google
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/first-study.md
      - tutorials/first-script.md
  - How-to guides:
      - how-to/build-a-map.md
      - how-to/use-antennas.md
      - how-to/plan-a-network.md
      - how-to/compare-with-a-drive-test.md
      - how-to/compute-channels.md
      - how-to/follow-a-route.md
      - how-to/fit-models.md
      - how-to/measure-a-lobe.md
      - how-to/view-results.md
      - how-to/use-a-gpu.md
      - how-to/run-on-a-cluster.md
      - how-to/resume-a-run.md
  - Reference:
      - Interfaces:
          - reference/installing.md
          - reference/cli.md
          - reference/study-files.md
          - reference/api.md
      - Rules for all runs:
          - reference/conventions.md
          - reference/tracing.md
          - reference/running.md
      - Inputs:
          - reference/sources.md
          - reference/outlines.md
          - reference/city-models.md
          - reference/scans.md
          - reference/maps.md
          - reference/materials.md
          - reference/antennas.md
          - reference/csv-files.md
          - reference/site-lists.md
      - Analyses:
          - reference/results.md
          - reference/paths.md
          - reference/routes.md
          - reference/channels.md
          - reference/exports.md
          - reference/networks.md
          - reference/drive-tests.md
          - reference/models.md
          - reference/large-scale.md
      - Outputs:
          - reference/formats.md
          - reference/report.md
      - Python API:
          - reference/api/raylaunch.md
          - reference/api/antennas.md
          - reference/api/channel.md
          - reference/api/mimo.md
          - reference/api/models.md
          - reference/api/plot.md
  - Explanation:
      - explanation/physics.md
      - explanation/estimator.md
      - explanation/diffuse-paths.md
      - explanation/limitations.md
      - explanation/validation.md
      - drive-tests.md
      - explanation/performance.md
      - explanation/architecture.md
