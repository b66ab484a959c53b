"""Estimating the slots of demand and decay laws from records of deliveries, sales and stock."""
