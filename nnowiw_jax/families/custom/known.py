"""Rules of `numerics.careful` for the functions whose tails are known.

Those are Φ in any spelling, the incomplete gamma and beta functions, and the sine, cosine and tangent of a cdf. A
formula that uses them keeps both tails in log space. It then needs no splitting, which is slow to compile.
"""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from ...numerics import careful
from ...numerics.careful import Affine, Value
from ...numerics.logspace import horner, negligible
from ..links import LogGamma, LogitBeta, Probit
from ..probability import Probability

_SINC = [(-1) ** k / math.factorial(2 * k + 1) for k in range(11)]
"""The series of sin(t)/t in t², to full precision as far as π/2."""
_SAME_ULPS = 4
"""Constants that differ by less are one, such as π/2 and 0.5·π."""


def views(F: Probability) -> list[Array]:
    """The forms of a probability that a formula may need."""
    return [F.cdf, F.logcdf, F.loglog, F.sf, F.logsf, F.cloglog]


def of_views(*forms: Array) -> Value:
    """A probability, from its `views`, with both its tails."""
    F, S = (Value(value, log, Value(-log, loglog).negated()) for value, log, loglog in (forms[:3], forms[3:]))
    F.complement = S
    return F


def _linked(link: Callable[..., Probability], value: Array, *shapes: Value) -> Value:
    """link(value, *shapes). If it is the whole cdf, or its complement, the link's own density serves."""
    args = value, *(shape.value for shape in shapes)
    F = of_views(*views(link(*args)))
    if F.complement and not any(shape.varies for shape in shapes):
        F.origin, F.complement.origin = (link, args), (lambda *args: ~link(*args), args)
    return F


def _times(factor: float, a: Value) -> Value:
    return a if factor == 1 else careful.RULES["mul"](careful.constant(jnp.asarray(factor, a.value.dtype), factor), a)


def _erf_of_positive(z: Value) -> Value:
    """erf(z) as a probability, for a z whose logarithm is known."""
    tiny = z.log() < -negligible(z.value)
    log_erf = jnp.where(tiny, z.log() + math.log(2 / math.sqrt(math.pi)), jnp.log(lax.erf(jnp.where(tiny, 1, z.value))))
    return _linked(Probability, log_erf - math.log(2) - Probit(math.sqrt(2) * z.value).logsf)


def _with_tails(form: Affine) -> Value | None:
    """offset + factor·erf(z), if that is a multiple of a tail of the normal or of the half-normal distribution."""
    if (z := form.base.erf_of) is None:
        return None
    if z.size is not None and form.offset in (0, -form.factor):
        F = _erf_of_positive(z)
        return _times(form.offset, F.rest()) if form.offset else _times(form.factor, F)
    if form.offset and abs(form.offset) == abs(form.factor):
        return _times(2 * form.offset, _linked(Probit, math.sqrt(2) * form.factor / form.offset * z.value))
    return None


def _formed(found: Value, form: Affine) -> Value:
    found = _with_tails(form) or found
    found.affine = found.affine or form
    return found


def _erf(z: Value, offset: float = 0.0, factor: float = 1.0) -> Value:
    """offset + factor·erf(z), which is erf or erfc."""
    value = lax.erfc(z.value) if offset else lax.erf(z.value)
    if z.negative_of is not None:
        z, factor = z.negative_of, -factor
    return _formed(Value(value), Affine(offset, factor, Value(lax.erf(z.value), erf_of=z)))


def _affine(name: str, *inputs: Value) -> Affine | None:
    """The result of an arithmetic operation as offset + factor·base, if all else in it is constant."""
    first, last = inputs[0], inputs[-1]
    own, number = (last, first.constant) if first.constant is not None else (first, last.constant)
    offset, factor, base = own.affine or Affine(0.0, 1.0, own)
    if own.constant is not None:
        return None
    if name == "neg":
        return Affine(-offset, -factor, base)
    if not number:
        return None
    if name == "add":
        return Affine(offset + number, factor, base)
    if name == "sub":
        return Affine(offset - number, factor, base) if own is first else Affine(number - offset, -factor, base)
    if name == "mul":
        return Affine(offset * number, factor * number, base)
    return Affine(offset / number, factor / number, base) if own is first else None


def _arithmetic(name: str) -> Callable[..., Value]:
    def rule(*inputs: Value) -> Value:
        found, form = careful.RULES[name](*inputs), _affine(name, *inputs)
        return found if form is None else _formed(found, form)

    return rule


def _share_of(angle: float, a: Value) -> Value | None:
    """The G in (0, 1) for which a = angle·G, if the logarithms of both its tails are known."""
    if a.affine is None:
        return None
    (offset, factor, G), tolerance = a.affine, _SAME_ULPS * float(jnp.finfo(a.value.dtype).eps)
    if G.size is None or G.rest().size is None or not math.isclose(abs(factor), angle, rel_tol=tolerance):
        return None
    if factor > 0:
        return G if offset == 0 else None
    return G.rest() if offset == -factor else None


def _log_sine(angle: float, G: Value) -> Array:
    """log sin(angle·G)."""
    return G.log() + jnp.log(angle * horner((angle * G.value) ** 2, _SINC))


def _quarter_sine(G: Value) -> Value:
    """sin(π/2·G), whose complement is 2·sin²(π/4·(1 - G))."""
    return _linked(Probability, _log_sine(math.pi / 2, G) - math.log(2) - 2 * _log_sine(math.pi / 4, G.rest()))


def _sin(a: Value) -> Value:
    return _quarter_sine(G) if (G := _share_of(math.pi / 2, a)) else Value(lax.sin(a.value))


def _cos(a: Value) -> Value:
    return _quarter_sine(G.rest()) if (G := _share_of(math.pi / 2, a)) else Value(lax.cos(a.value))


def _tan(a: Value) -> Value:
    if (G := _share_of(math.pi / 4, a)) is None:
        return Value(lax.tan(a.value))
    return _linked(Probability, _log_sine(math.pi / 4, G) - math.log(2) / 2 - _log_sine(math.pi / 4, G.rest()))


RULES: careful.Rules = {
    **{name: _arithmetic(name) for name in ("add", "sub", "mul", "div", "neg")},
    "erf": _erf,
    "erfc": lambda z: _erf(z, 1.0, -1.0),
    "sin": _sin,
    "cos": _cos,
    "tan": _tan,
    "logistic": lambda z: _linked(Probability, z.value),
    # JAX's and TFP's incomplete functions lack, or get wrong, the second derivatives in the shapes.
    "igamma": lambda a, x: _linked(LogGamma, x.log(), a),
    "igammac": lambda a, x: _linked(LogGamma, x.log(), a).rest(),
    "regularized_incomplete_beta": lambda a, b, u: _linked(LogitBeta, u.log() - u.rest().log(), a, b),
}
