"""The report of `identify`: its opening sentences, figures and tables."""
