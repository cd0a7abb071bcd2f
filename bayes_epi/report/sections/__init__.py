"""The sections of the report. Each function gives rows or figures to the template."""
