format: jb-book
root: book/index
parts:
  - caption: Overview
    chapters:
      - file: book/introduction
  - caption: Chapters
    numbered: 2
    chapters:
      - file: book/chapters/winners
      - file: book/chapters/house_prices
      - file: book/chapters/learned_clusters
      - file: book/chapters/moran_lasso
      - file: book/chapters/spacetime_lasso
  - caption: On your own data
    chapters:
      - file: book/where_methods_break
      - file: book/warnings
      - file: book/glossary
  - caption: The audit
    chapters:
      - file: book/scorecard
        sections:
          - file: book/appendix/winners
          - file: book/appendix/house_prices
          - file: book/appendix/learned_clusters
          - file: book/appendix/moran_lasso
          - file: book/appendix/spacetime_lasso
  - caption: Reference
    chapters:
      - file: book/reference/api
        sections:
          - file: book/reference/api_winners
          - file: book/reference/api_panel
          - file: book/reference/api_clusters
          - file: book/reference/api_filtering
          - file: book/reference/api_spacetime
          - file: book/reference/api_data
      - file: book/reference/other_software
      - file: book/reference/command_line
        sections:
          - file: book/reference/winners_command
          - file: book/reference/files
      - file: book/reference/data
      - file: book/reference/reproducing
      - file: book/bibliography
