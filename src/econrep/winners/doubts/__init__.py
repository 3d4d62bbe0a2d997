"""Every reason to doubt an answer: its name, its test and its text."""
