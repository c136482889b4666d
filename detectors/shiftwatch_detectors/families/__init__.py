"""The families of laws, by the name that a config gives them."""

from .base import Family
from .binomial import Binomial
from .gamma import Gamma
from .gamma_profile import GammaProfile
from .inverse_gaussian import InverseGaussian
from .negative_binomial import NegativeBinomial
from .normal import Normal
from .poisson import Poisson
from .zip import Zip

FAMILIES: dict[str, type[Family]] = {
    family.name: family
    for family in (
        Normal,
        Poisson,
        Binomial,
        NegativeBinomial,
        Zip,
        InverseGaussian,
        Gamma,
        GammaProfile,
    )
}
