"""Named quantities: results are derived in them, and multiplied out only on demand.

`name.py` is the symbol that carries its own definition, and `table.py` gives out such symbols for
one derivation. `flows.py` names the times and chances of a linear flow between classes, and
`signs.py` proves signs without looking further into a name than it must.
"""
