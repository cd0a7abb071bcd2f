"""Figures, the HTML report and the files of a results folder."""
