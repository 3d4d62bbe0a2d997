format: jb-book
root: book/index
parts:
  - caption: Replications
    numbered: 2
    chapters:
      - file: book/chapters/moran_lasso
