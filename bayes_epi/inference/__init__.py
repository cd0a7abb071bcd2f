"""From a study to a posterior: the PyMC graph, mode search, NUTS, the verdict and fit.nc."""
