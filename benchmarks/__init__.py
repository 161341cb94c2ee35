"""Benchmarks: speed against hand-written scripts, and accuracy against NIST."""
