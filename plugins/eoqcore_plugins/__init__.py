"""The bundled components, registered by entry point like anyone else's."""
