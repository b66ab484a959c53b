"""From a file to a checked, frozen spec."""
