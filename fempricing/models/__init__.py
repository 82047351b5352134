"""What moves. A model is an SDE; it knows no mesh and no contract."""

from fempricing.models.diffusion import Diffusion
from fempricing.models.dividends import Dividend
from fempricing.models.multi_asset import MultiAsset
from fempricing.models.single_asset import CEV, BlackScholes, Heston, LocalVol
from fempricing.models.surface import VolSurface

__all__ = [
    "CEV",
    "BlackScholes",
    "Diffusion",
    "Dividend",
    "Heston",
    "LocalVol",
    "MultiAsset",
    "VolSurface",
]
