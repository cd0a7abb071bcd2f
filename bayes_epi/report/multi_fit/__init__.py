"""The reports of jobs with many fits: backtests, calibrations, comparisons and batches."""
