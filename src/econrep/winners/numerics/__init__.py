"""Arrays in, arrays out: the truncated distributions, and the intervals that they give."""
