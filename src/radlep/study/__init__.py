"""From the results of several campaigns to the continuum limit at the physical masses. Start at limit.py."""
