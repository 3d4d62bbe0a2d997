"""Arrays in, arrays out. A panel has a row for each unit and a column for each period."""
