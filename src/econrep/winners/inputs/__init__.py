"""From rows, counts, a table of estimates or a regression to a `Lineup` of arms."""
