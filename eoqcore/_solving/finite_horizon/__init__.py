"""The best plan over a finite horizon: how many deliveries, and when."""
