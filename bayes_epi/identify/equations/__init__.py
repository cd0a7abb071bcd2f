"""Structural identifiability of a model's equations, before any data: what perfect observation could determine."""
