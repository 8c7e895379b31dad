"""Methods with a true optimum, and their solver."""
