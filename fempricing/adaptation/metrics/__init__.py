"""Recovered derivatives, and the metrics that are made from them."""
