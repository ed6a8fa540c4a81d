# The paper's method, on grids of log stock and log bond. Far slower: an independent check.
method: fourier2d
nodes: 512  # along each axis
