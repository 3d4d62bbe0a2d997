"""Arrays in, arrays out. Nothing here knows a table or gives a warning."""
