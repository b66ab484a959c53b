"""One HTML page that gathers a model's solution, analyses and plots."""
