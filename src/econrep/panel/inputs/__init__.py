"""From series, formulas and tables to arrays. Bad input is refused here."""
