"""The study file: priors, schedules, observations and scenarios, joined to a model."""
