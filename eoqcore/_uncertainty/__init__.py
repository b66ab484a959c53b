"""From uncertain inputs to one crisp objective."""
