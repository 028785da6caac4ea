"""Typed campaign settings, and how a config file becomes them."""
