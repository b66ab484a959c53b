"""The rows of a batch planned together: limits on their totals, and joint orders."""
