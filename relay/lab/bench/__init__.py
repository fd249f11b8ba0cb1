"""Benchmarks of CPU, memory and scale, each stated against a yardstick of the same run.

Like all the lab, it may import anything, and only the command line imports it.
"""
