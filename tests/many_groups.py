"""Model files of many groups, from arrays that a test can also use by itself."""

import numpy as np

SEIR = """
-> S @ mu*N; S -> E @ beta*u*S*mix(v*I/N); E -> I : sigma; I -> R : gamma
S -> : mu; E -> : mu; I -> : mu; R -> : mu
"""


def arrays(n, kind="dense"):
    random = np.random.default_rng(n)
    contacts = random.uniform(0.1, 1, (n, n)).round(3)
    if kind == "sparse":
        contacts *= random.random((n, n)) < 4 / n
    elif kind == "triangular":
        contacts = np.triu(contacts)
    elif kind == "ring":
        contacts = np.roll(np.diag(contacts[0]), 1, axis=1)
    elif kind == "idle":  # the first group meets nobody, and nobody meets the second
        contacts[0], contacts[:, 1] = 0, 0
    u, v, gamma = random.uniform(0.1, 0.9, (3, n)).round(3)
    values = {"u": u, "v": v, "gamma": gamma, "N": random.integers(500, 5000, n)}
    return contacts, values | {"beta": 0.2, "sigma": 0.3, "mu": 0.01}


def text(reactions, contacts, values, strata="", rest=""):
    table = "\n".join(f"{name} = {np.array(x).tolist()!r}" for name, x in values.items())
    shown = contacts if isinstance(contacts, list) else contacts.tolist()
    return f"""reactions = '''{reactions}'''
{rest}
[values]
{table}
[strata]
groups = {len(contacts)}
contacts = {shown}
{strata}
"""
