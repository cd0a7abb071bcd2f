"""What is computed from a posterior: summaries, bands, forecasts and scenarios."""
