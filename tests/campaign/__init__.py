"""Kills real processes under traffic, and holds what clients saw against the promises."""
