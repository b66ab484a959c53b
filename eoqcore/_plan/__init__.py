"""From an item list to a purchase list: a spec is built from its headers, and run as a batch."""
