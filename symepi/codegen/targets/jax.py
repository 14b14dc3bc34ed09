"""Pure functions for JAX, which can be differentiated, and which diffrax can integrate."""

from __future__ import annotations

import keyword
from collections.abc import Iterator, Sequence

from symepi.codegen.identifiers import words
from symepi.codegen.listing import COVARIANCE_MEANING, Listing, indented
from symepi.codegen.python import NUMPY_FUNCTIONS, PythonPrinter
from symepi.codegen.targets.python import constants, stoichiometry
from symepi.model import Model

_USAGE = """
Each function NAME(t, x, p) has the form that diffrax calls, with p as its args.
  diffeqsolve(ODETerm(drift), Tsit5(), 0, 10, 0.01, INITIAL, args=VALUES)
"""
_IMPORTS = """
import jax
import jax.numpy as jnp
import jax.scipy.special

jax.config.update("jax_enable_x64", True)  # by default JAX keeps only 7 digits
"""
_HELPERS = '''

def _arguments(t, x, p):
    """JAX reads past the end of an array without complaint, so the lengths are checked."""
    t, x, p = (jnp.asarray(argument, float) for argument in (t, x, p))
    if x.shape != (len(CLASSES),) or p.shape != (len(PARAMETERS),):
        raise ValueError("{requirement}")
    return t, x, p


def _choose(condition, then, otherwise):
    """Unlike jnp.where, this keeps a NaN in the other branch out of the gradient."""
    return jax.lax.cond(
        condition, lambda: jnp.asarray(then(), float), lambda: jnp.asarray(otherwise(), float)
    )


def _array(shape, entries):
    """An array that is zero apart from these entries."""
    if not entries:
        return jnp.zeros(shape)
    places = jnp.array(list(entries)).reshape(len(entries), -1)
    return jnp.zeros(shape).at[tuple(places.T)].set(jnp.array(list(entries.values())))'''
_COVARIANCE_RATE = f'''

def covariance_rate(t, x, chi, p):
    """{COVARIANCE_MEANING}"""
    slopes, chi = jacobian(t, x, p), jnp.asarray(chi, float)
    return slopes @ chi + chi @ slopes.T + diffusion(t, x, p)'''


class Jax(PythonPrinter):
    language = "JAX"
    functions = {name: f"jnp.{own}" for name, own in NUMPY_FUNCTIONS.items()} | {
        "gamma": "jax.scipy.special.gamma",
    }  # fmt: skip
    reserved = words(*keyword.kwlist, "jax jnp")
    nan, infinity = "jnp.nan", "jnp.inf"
    both, either = " & ", " | "
    choice = "_choose({condition}, lambda: {then}, lambda: {otherwise})"
    argument = "{}"


def lines(model: Model, notes: Sequence[str]) -> Iterator[str]:
    listing = Listing(model, Jax, notes)
    yield from (
        *listing.header(_USAGE),
        _IMPORTS,
        *constants(listing, "jnp.array"),
        *stoichiometry(listing, "jnp.array"),
    )
    yield _HELPERS.format(requirement=listing.requirement)
    for function in listing.functions:
        yield from ("", "", f"def {function.name}(t, x, p):", f'    """{function.meaning}"""')
        yield from indented(("t, x, p = _arguments(t, x, p)", "out = {}"))
        yield from indented(
            (*listing.statements(function), f"return _array({function.shape}, out)")
        )
    yield _COVARIANCE_RATE
