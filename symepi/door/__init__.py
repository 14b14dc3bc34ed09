"""The public functions. Each loads its sources, guards its outputs, and passes a `Model` down.

A function has a module of its own, so that it imports only what it needs.
"""
