"""From a formula, a table and a map to arrays. Bad input is refused here."""
