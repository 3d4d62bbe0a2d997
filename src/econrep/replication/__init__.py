"""Running, storing, scoring and showing a replication. Knows no paper. Not public."""
