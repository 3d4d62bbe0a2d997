format: jb-book
root: book/index
parts:
  - caption: Overview
    chapters:
      - file: book/introduction
      - file: book/scorecard
  - caption: Replications
    numbered: 2
    chapters:
      - file: book/chapters/moran_lasso
      - file: book/chapters/house_prices
      - file: book/chapters/winners
      - file: book/chapters/learned_clusters
      - file: book/chapters/spacetime_lasso
  - caption: Reference
    chapters:
      - file: book/reference/api
        sections:
          - file: book/reference/api_filtering
          - file: book/reference/api_panel
          - file: book/reference/api_winners
          - file: book/reference/api_clusters
          - file: book/reference/api_spacetime
          - file: book/reference/api_data
      - file: book/reference/command_line
      - file: book/reference/data
      - file: book/reference/reproducing
