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
extra_css: [manual.css]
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
            preload_modules: [survbase]
            filters: ['!^_']
            separate_signature: true
nav:
  - index.md
  - Tutorials:
      - coming-from-r.md
      - tutorial-cause-of-death.md
      - tutorial-life-table.md
      - tutorial-report.md
      - tutorial-paper.md
  - Plan an analysis:
      - measures.md
      - units.md
      - results.md
  - Get data in:
      - reading-files.md
      - formulas.md
      - life-tables.md
      - life-table-sources.md
  - Estimate:
      - nonparametric.md
      - relative-survival.md
      - years-lost.md
      - person-years.md
      - report.md
  - Model:
      - cox.md
      - hazard-models.md
      - royston-parmar.md
      - penalised-models.md
      - excess-regression.md
      - pseudo-observations.md
      - gee.md
  - Predict and simulate:
      - standardisation.md
      - crude-probabilities.md
      - simulation.md
  - Reference:
      - names.md
      - differences.md
      - limits.md
      - data.md
      - methods.md
      - simulation-studies.md
      - performance.md
      - upgrading.md
  - Functions and results:
      - api/survbase.md
      - api/pymexhaz.md
      - api/pyrelsurv.md
      - api/pypseudo.md
      - api/survport.md
  - Contributing:
      - architecture.md
      - development.md
