"""Where the stock is kept."""
