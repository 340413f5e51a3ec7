site_name: survport
site_description: Competing-risks and relative-survival analysis for Python, with R's numbers
theme:
  name: readthedocs
  highlightjs: true
  hljs_languages: [r]
markdown_extensions: [tables, fenced_code]
validation:
  anchors: warn
  omitted_files: warn
hooks: [tools/reference.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: true
            filters: ['!^_']
            separate_signature: true
nav:
  - index.md
  - Start:
      - measures.md
      - tutorial-cause-of-death.md
      - tutorial-life-table.md
      - tutorial-report.md
      - tutorial-paper.md
      - coming-from-r.md
      - differences.md
  - Input:
      - formulas.md
      - life-tables.md
      - reading-files.md
      - life-table-sources.md
      - data.md
  - Analyses:
      - nonparametric.md
      - relative-survival.md
      - years-lost.md
      - person-years.md
      - cox.md
      - hazard-models.md
      - crude-probabilities.md
      - royston-parmar.md
      - standardisation.md
      - excess-regression.md
      - pseudo-observations.md
      - gee.md
      - report.md
      - simulation.md
  - Reference:
      - methods.md
      - simulation-studies.md
      - performance.md
      - limits.md
      - upgrading.md
      - api/survbase.md
      - api/pymexhaz.md
      - api/pyrelsurv.md
      - api/pypseudo.md
      - api/survport.md
  - Contributing:
      - architecture.md
      - development.md
