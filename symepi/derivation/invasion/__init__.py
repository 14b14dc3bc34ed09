"""Infection near the disease-free state: its growth rate, R0 and the thresholds."""

TOPICS = ("growth", "reproduction", "thresholds")
