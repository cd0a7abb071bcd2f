"""Changes of coordinates that make a posterior easier for NUTS, and leave it the same posterior."""
