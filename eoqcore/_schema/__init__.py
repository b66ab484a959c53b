"""A JSON Schema for specs, built from the registry so that it knows every plugin's slots."""
