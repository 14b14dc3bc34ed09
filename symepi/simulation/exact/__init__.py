"""The exact simulator.

`network` prints a model's rates as straight-line programs. `kernels` runs them on the values of
`vectors` or `intervals`, which emits machine code for that model. Three drivers, each compiled once
for all models, call those kernels: `direct` and `timed`, which share `lanes`, and `graph`.
"""
