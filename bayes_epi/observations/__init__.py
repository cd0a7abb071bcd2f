"""From the course of an epidemic to what is observed of it: reporting, surveys and the likelihood families."""
