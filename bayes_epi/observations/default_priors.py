"""The priors that a series brings with it, unless the study states its own."""

NOISE = {"dist": "HalfNormal", "sigma": 0.5, "reason": "Default for reporting noise."}
"""Of NAME_noise: the overdispersion of negative binomial counts, or the scale of errors on logs."""
AUTOCORRELATION = {"dist": "Beta", "alpha": 1, "beta": 1, "reason": "Default: any value."}
"""Of NAME_autocorrelation: the share of an error that is left a day later."""
WEEKDAY_SD = 0.3
"""Of the logarithm of each weekday's factor."""
