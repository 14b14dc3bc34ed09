"""What draws: the flow diagram, plots and pictures of lattices."""
