"""Tables and text for people, in every output format."""
