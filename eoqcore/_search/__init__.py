"""Global minimisation of many small problems at once. Knows nothing of inventory."""
