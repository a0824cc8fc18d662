"""The yearly series that every model reports, as readers see them."""

LABELS = {
    "ssb": "Spawning biomass (t)",
    "exploitable_biomass": "Exploitable biomass (t)",
    "recruitment": "Recruitment (thousands)",
    "F": "Fishing mortality (per year)",
    "catch": "Catch (t)",
}
