"""Integration of differential equations through steps, events and deep troughs.

`system` emits a model's functions as machine code. The loops call them by their address: `driver`
takes `explicit` or `implicit` steps, stops at the `switches` and watches the `troughs`, all on the
arrays of `memory`. `integrate` is their caller.

The loops are compiled once for all models, and keep to the Python that `compiled.translation`
knows. They can also be run as they stand, to the same bits, which is the way to debug them.
"""
