"""Common solvents by name."""

from __future__ import annotations

import difflib
import re
from typing import NamedTuple

SOURCE = "the Minnesota Solvent Descriptor Database, as PySCF lists it"


class Solvent(NamedTuple):
    epsilon: float
    refractive_index: float
    other_names: tuple[str, ...] = ()
    protic: bool = False
    """Whether it gives hydrogen bonds."""

    @property
    def epsilon_optical(self) -> float:
        return round(self.refractive_index**2, 4)


SOLVENTS = {
    "water": Solvent(78.3553, 1.3328, ("h2o",), protic=True),
    "methanol": Solvent(32.613, 1.3288, ("meoh",), protic=True),
    "ethanol": Solvent(24.852, 1.3611, ("etoh",), protic=True),
    "1-propanol": Solvent(20.524, 1.3850, ("propanol", "n-propanol", "proh"), protic=True),
    "2-propanol": Solvent(19.264, 1.3776, ("isopropanol", "ipa", "iproh"), protic=True),
    "1-butanol": Solvent(17.332, 1.3993, ("butanol", "n-butanol", "buoh"), protic=True),
    "1-octanol": Solvent(9.8629, 1.4295, ("octanol", "n-octanol"), protic=True),
    "trifluoroethanol": Solvent(26.726, 1.2907, ("tfe", "2,2,2-trifluoroethanol"), protic=True),
    "ethylene glycol": Solvent(40.245, 1.4318, ("ethanediol", "1,2-ethanediol"), protic=True),
    "acetic acid": Solvent(6.2528, 1.3720, ("acoh",), protic=True),
    "formamide": Solvent(108.94, 1.4472, protic=True),
    "dimethyl sulfoxide": Solvent(46.826, 1.4783, ("dmso",)),
    "dimethylformamide": Solvent(37.219, 1.4305, ("dmf", "n,n-dimethylformamide")),
    "dimethylacetamide": Solvent(37.781, 1.4380, ("dma", "dmac", "n,n-dimethylacetamide")),
    "acetonitrile": Solvent(35.688, 1.3442, ("mecn", "acn", "ch3cn")),
    "nitromethane": Solvent(36.562, 1.3817, ("meno2",)),
    "benzonitrile": Solvent(25.592, 1.5289, ("phcn",)),
    "acetone": Solvent(20.493, 1.3588, ("propanone",)),
    "pyridine": Solvent(12.978, 1.5095),
    "1,2-dichloroethane": Solvent(10.125, 1.4448, ("dce", "dichloroethane")),
    "dichloromethane": Solvent(8.93, 1.4242, ("dcm", "ch2cl2", "methylene chloride")),
    "tetrahydrofuran": Solvent(7.4257, 1.4050, ("thf",)),
    "ethyl acetate": Solvent(5.9867, 1.3723, ("etoac",)),
    "chlorobenzene": Solvent(5.6968, 1.5241, ("phcl",)),
    "chloroform": Solvent(4.7113, 1.4459, ("chcl3",)),
    "diethyl ether": Solvent(4.24, 1.3526, ("ether", "et2o")),
    "carbon disulfide": Solvent(2.6105, 1.6319, ("cs2",)),
    "toluene": Solvent(2.3741, 1.4961, ("phme",)),
    "benzene": Solvent(2.2706, 1.5011),
    "carbon tetrachloride": Solvent(2.228, 1.4601, ("ccl4",)),
    "dioxane": Solvent(2.2099, 1.4224, ("1,4-dioxane",)),
    "methylcyclohexane": Solvent(2.024, 1.4231, ("mch",)),
    "cyclohexane": Solvent(2.0165, 1.4266),
    "heptane": Solvent(1.9113, 1.3878, ("n-heptane",)),
    "hexane": Solvent(1.8819, 1.3749, ("n-hexane",)),
    "pentane": Solvent(1.8371, 1.3575, ("n-pentane",)),
}

APPARENT_EPSILON = {"dioxane": 6.4, "benzene": 4.0, "toluene": 4.0}
"""For spectra. Their quadrupoles make these act as more polar than they are. With these constants, their measured
Stokes shifts fall on the line that each dye has in the other solvents."""


def _key(name: str) -> str:
    return re.sub(r"[\s,_'\"-]", "", name.lower())


_NAMES = {_key(other): name for name, solvent in SOLVENTS.items() for other in (name, *solvent.other_names)}


def solvent_name(text: object) -> str | None:
    """The name in the table, or None for the gas phase."""
    key = _key(str(text))
    if key in ("", "none", "gas", "gasphase", "vacuum"):
        return None
    if key not in _NAMES:
        nearest = dict.fromkeys(_NAMES[close] for close in difflib.get_close_matches(key, _NAMES, 3, 0.5))
        raise ValueError(f"one that `rsbse2 solvents` lists, such as {' or '.join(nearest) or 'water'}")
    return _NAMES[key]
