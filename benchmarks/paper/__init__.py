"""Reproduces Ye, Shao and Kang (2021). ``published.csv`` holds the figures of their tables."""
