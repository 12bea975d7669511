"""Can the model be trusted? Structure, residuals, priors, retrospectives and hindcasts."""
