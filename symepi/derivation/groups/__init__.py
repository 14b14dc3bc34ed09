"""A model of many groups, without a symbol for each contact or a sum of all groups in each rate.

`reader` reads its sketch as any model is read. `slopes` differentiates each kind of rate once, and
puts the matrix between. `invasion` has the numbers, and `grouped` gives them their usual names.
"""
