"""A reader for each table of a study file. Each checks its table, and gives the objects that a `Plan` holds."""
