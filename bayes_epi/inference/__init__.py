"""From a study to a posterior: the PyMC graph, the search for modes, the samplers and fit.nc."""
