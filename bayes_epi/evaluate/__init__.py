"""Jobs of many fits: backtests, calibration, comparison of models, batches and sweeps."""
