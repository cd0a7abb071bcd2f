"""A posterior carried forward: projections, bands, peaks, scenarios and thresholds."""
