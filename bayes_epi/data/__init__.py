"""Tables of counts, the series read from them, and public sources."""
