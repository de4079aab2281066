"""Bags, replay and reports: what is done with a flight after it has been flown."""
