"""The study file, checked and joined to its model and data: priors, the initial state, schedules and scenarios."""
