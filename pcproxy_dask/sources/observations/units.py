"""Names of species, and units of mixing ratio."""

from pcproxy_dask.sources.tables.headings import simplify

_SPECIES = {
    "o3": ("ozone",),
    "co": ("carbonmonoxide",),
    "co2": ("carbondioxide",),
    "h2o": ("watervapour", "watervapor", "water"),
    "n2o": ("nitrousoxide",),
    "no2": ("nitrogendioxide",),
    "ch4": ("methane",),
    "hno3": ("nitricacid",),
    "hcl": ("hydrogenchloride",),
    "pv": ("potentialvorticity",),
}
_MIXING_RATIOS = {  # the usual spelling: its size in ppmv, and other spellings
    "mol/mol": (1e6, ("ppv", "vmr", "molmol", "molmol1", "molefraction", "m3m3")),
    "ppmv": (1.0, ("ppm", "partspermillion", "umolmol1", "umolmol", "μmolmol", "μmolmol1")),
    "ppbv": (1e-3, ("ppb", "partsperbillion", "nmolmol", "nmolmol1")),
    "pptv": (1e-6, ("ppt", "pmolmol", "pmolmol1")),
}
_OTHER_UNITS = {"pvu": "PVU", "du": "DU", "dobson": "DU", "dobsonunits": "DU", "matmcm": "DU"}
_POWERS = {"1e-6": "ppmv", "1e-9": "ppbv", "1e-12": "pptv"}  # as CF writes them


def formula(species: str) -> str:
    """The species' formula in lower case; a name that is not known stands for itself."""
    key = simplify(species)
    return next((short for short, names in _SPECIES.items() if key in names), key)


def is_known_species(name: str) -> bool:
    return formula(name) in _SPECIES


def species_names(species: str) -> set[str]:
    """Every name of the species, simplified."""
    return {formula(species), *_SPECIES.get(formula(species), ())}


def usual_spelling(unit: str) -> str:
    """`ppmv` for `PPM`, and so on. Other units are returned as they are."""
    key = simplify(_POWERS.get(unit.lower().replace("-0", "-"), unit)).removesuffix("byvolume")
    for usual, (_, others) in _MIXING_RATIOS.items():
        if key == usual or key in others:
            return usual
    return _OTHER_UNITS.get(key, unit)


def conversion(unit: str, into: str) -> float | None:
    """The factor from one unit to another, or None if there is none."""
    unit, into = usual_spelling(unit), usual_spelling(into)
    if unit in _MIXING_RATIOS and into in _MIXING_RATIOS:
        return _MIXING_RATIOS[unit][0] / _MIXING_RATIOS[into][0]
    return 1.0 if unit == into else None
