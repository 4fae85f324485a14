"""The elementwise functions of `scipy.special`, in operators that the tracer knows."""

import functools
import math
from collections.abc import Callable

import torch
from torch import Tensor

ROOT_2 = math.sqrt(2)
BESSEL_SEAM = 25  # below it a Bessel function is an integral, and above it an asymptotic series
BESSEL_ANGLES = [(place + 0.5) * math.pi / 32 for place in range(16)]
BESSEL_TERMS = 18


def _polynomial(x: Tensor, *factors: float) -> Tensor:
    """The highest power comes first."""
    return functools.reduce(lambda total, factor: total * x + factor, factors[2:], factors[0] * x + factors[1])


def _gamma_sign(x: Tensor) -> Tensor:
    sign = torch.where((x < 0) & (x.floor() % 2 == 1), -1.0, 1.0).to(x.dtype)
    return torch.where((x < 0) & (x == x.floor()), math.nan, sign)


def _log_beta(a: Tensor, b: Tensor) -> Tensor:
    return a.lgamma() + b.lgamma() - (a + b).lgamma()


def _digamma(x: Tensor) -> Tensor:
    """Reflect, step up by ten, and take the asymptotic series there."""
    y = torch.where(x < 0, 1 - x, x)
    far = y + 10
    series = _polynomial(1 / (far * far), 1 / 12, -691 / 32760, 1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12, 0)
    value = far.log() - 0.5 / far - series - sum(1 / (y + step) for step in range(10))
    reflected = torch.where(x == x.floor(), math.nan, value - math.pi / (math.pi * (x % 1)).tan())
    return torch.where(x < 0, reflected, value)


def _normal_cdf(x: Tensor) -> Tensor:
    return (-x / ROOT_2).erfc() / 2


def _log_normal_cdf(x: Tensor) -> Tensor:
    series = _polynomial(1 / (x * x), -135135, 10395, -945, 105, -15, 3, -1, 1)
    tail = -x * x / 2 - (-x * math.sqrt(2 * math.pi) / series).log()
    return torch.where(x > 0, (-_normal_cdf(-x)).log1p(), torch.where(x < -30, tail, _normal_cdf(x).log()))


def _normal_quantile(p: Tensor) -> Tensor:
    """Abramowitz and Stegun's 26.2.23, then two of Halley's steps."""
    tail = torch.minimum(p, 1 - p)
    t = (-2 * tail.log()).sqrt()
    x = _polynomial(t, 0.010328, 0.802853, 2.515517) / _polynomial(t, 0.001308, 0.189269, 1.432788, 1) - t
    for _ in range(2):
        excess = torch.where(tail > 0.25, (x / ROOT_2).erf() / 2 + (0.5 - tail), _normal_cdf(x) - tail)
        step = excess * math.sqrt(2 * math.pi) / (-x * x / 2).exp()
        x = x - step / (1 + x * step / 2)
    x = torch.where(tail == 0, -math.inf, torch.where(tail == 0.5, 0, x))
    return torch.where(p > 0.5, -x, x)


def _inverse_erf(y: Tensor) -> Tensor:
    x = (_normal_quantile((1 - y.abs()) / 2) / ROOT_2).copysign(y)
    return torch.where(y.abs() < 0.5, x - (x.erf() - y) * (x * x).exp() * math.sqrt(math.pi) / 2, x)


def _hankel_factors(order: int) -> list[float]:
    factors = [1.0]
    for k in range(1, BESSEL_TERMS):
        factors.append(factors[-1] * (4 * order**2 - (2 * k - 1) ** 2) / (8 * k))
    return factors


def _bessel_integral(order: int, x: Tensor, even: Callable[..., Tensor], odd: Callable[..., Tensor]) -> Tensor:
    sines = torch.tensor([math.sin(angle) for angle in BESSEL_ANGLES], dtype=x.dtype)
    return (odd(x[..., None] * sines) * sines if order else even(x[..., None] * sines)).mean(-1)


def _bessel_j(order: int, x: Tensor) -> Tensor:
    size, factors = x.abs(), _hankel_factors(order)
    even, odd = (_polynomial(-1 / (x * x), *factors[first::2][::-1]) for first in (0, 1))
    phase = size - (2 * order + 1) * math.pi / 4
    far = (2 / (math.pi * size)).sqrt() * (even * phase.cos() - odd / size * phase.sin())
    return torch.where(size < BESSEL_SEAM, _bessel_integral(order, x, torch.cos, torch.sin), far * x.sign() ** order)


def _bessel_i(order: int, x: Tensor) -> Tensor:
    size = x.abs()
    far = size.exp() / (2 * math.pi * size).sqrt() * _polynomial(-1 / size, *_hankel_factors(order)[::-1])
    return torch.where(size < BESSEL_SEAM, _bessel_integral(order, x, torch.cosh, torch.sinh), far * x.sign() ** order)


def _times_log(x: Tensor, log: Tensor, y: Tensor) -> Tensor:
    return torch.where((x == 0) & ~y.isnan(), 0, x * log)


def _relative_entropy(x: Tensor, y: Tensor) -> Tensor:
    value = torch.where((x == 0) & (y >= 0), 0, x * (x / y).log())
    return torch.where((x < 0) | (y < 0), math.inf, value)


def _box_cox(log: Tensor, power: Tensor) -> Tensor:
    return torch.where(power == 0, log, (power * log).expm1() / power)


def _huber(delta: Tensor, r: Tensor) -> Tensor:
    return torch.where(delta < 0, math.inf, torch.where(r.abs() <= delta, r * r / 2, delta * (r.abs() - delta / 2)))


SPECIAL: dict[str, Callable[..., Tensor]] = {
    "erf": torch.erf,
    "erfc": torch.erfc,
    "erfinv": _inverse_erf,
    "erfcinv": lambda y: -_normal_quantile(y / 2) / ROOT_2,
    "ndtr": _normal_cdf,
    "log_ndtr": _log_normal_cdf,
    "ndtri": _normal_quantile,
    "expit": torch.sigmoid,
    "log_expit": lambda x: x.clamp(max=0) - (-x.abs()).exp().log1p(),
    "logit": lambda p: torch.where((p - 0.5).abs() < 0.25, 2 * (2 * p - 1).atanh(), (p / (1 - p)).log()),
    "gamma": lambda x: _gamma_sign(x) * x.lgamma().exp(),
    "gammaln": torch.lgamma,
    "beta": lambda a, b: _gamma_sign(a) * _gamma_sign(b) * _gamma_sign(a + b) * _log_beta(a, b).exp(),
    "betaln": _log_beta,
    "psi": _digamma,
    **{f"j{order}": functools.partial(_bessel_j, order) for order in (0, 1)},
    **{f"i{order}": functools.partial(_bessel_i, order) for order in (0, 1)},
    "xlogy": lambda x, y: _times_log(x, y.log(), y),
    "xlog1py": lambda x, y: _times_log(x, y.log1p(), y),
    "entr": lambda x: torch.where(x < 0, -math.inf, -_times_log(x, x.log(), x)),
    "rel_entr": _relative_entropy,
    "exp10": lambda x: 10**x,
    "exprel": lambda x: torch.where(x == 0, 1, x.expm1() / x),
    "boxcox": lambda x, power: _box_cox(x.log(), power),
    "boxcox1p": lambda x, power: _box_cox(x.log1p(), power),
    "huber": _huber,
}
