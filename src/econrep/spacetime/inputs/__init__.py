"""From a formula, a table and options to arrays. Bad input is refused here."""
