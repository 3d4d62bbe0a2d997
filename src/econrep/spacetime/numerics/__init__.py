"""Arrays in, arrays out: the likelihood, its solver, the searches and the standard errors."""
