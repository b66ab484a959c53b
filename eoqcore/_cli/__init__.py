"""The eoq command: thin calls into the Python API."""
