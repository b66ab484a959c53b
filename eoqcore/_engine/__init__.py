"""From a spec and a policy to the cycle and its terms, for many rows at once."""
