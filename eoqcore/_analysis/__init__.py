"""What is done with a solved model: compare, audit, sweep, plot and report."""
