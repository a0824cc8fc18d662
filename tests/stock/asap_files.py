"""A made-up ASAP3 file, field by field."""

FREE, UNUSED = "0.5 1 0 1", "0 0 0 0"


def rows(*lines):
    return "\n".join(lines)


def yearly(*lines):
    """A matrix for each line, which serves for all four years."""
    return rows(*(line for line in lines for _ in range(4)))


BY_AGE = rows(FREE, "1 -1 0 1", "0.8 2 2 0.5", *[UNUSED] * 6)
LOGISTIC = rows(*[UNUSED] * 3, "1.5 1 0 1", "0.25 -1 0 1", *[UNUSED] * 4)
DOME = rows(*[UNUSED] * 5, "1 1 0 1", "0.5 1 0 1", "3 -1 0 1", "2 1 1 0.3")
SPRING = rows(
    "2001 5 0.2 1 2 1 40", "2002 -999 0 0 0 0 0", "2003 7 0.3 1 1 2 0", "2004 8 0.2 2 1 1 30"
)
OTHER = rows(*(f"{year} {year - 1998} 0.4 9 1 4 20" for year in range(2001, 2005)))
# Four years, three ages, two fleets, three blocks and three indices, in the order of the format.
FIELDS = {
    "sizes": rows("4", "2001", "3", "2", "3", "3"),
    "M": yearly("0.4 0.3 0.2"),
    "fecundity": "0",
    "spawning": "0.25",
    "maturity": yearly("0 0.5 1"),
    "matrices": "3",
    "weights": yearly("1 2 4", "0.5 1 2", "0.1 0.2 0.3"),
    "pointers": rows("1", "2", "2", "2", "1", "1", "3", "1"),
    "blocks": rows("1", "1", "2", "2", "3", "3", "3", "3"),
    "forms": "1 2 3",
    "selectivity": rows(BY_AGE, LOGISTIC, DOME),
    "fleet_ages": rows("1 1", "3 2"),
    "mean_f": rows("2 3", "1"),
    "constants": "0",
    "release_mortality": "0 0",
    "catch": rows(yearly("10 20 10 90"), "0 0 0 0", *["3 1 0 5"] * 3),
    "discards": yearly("0 0 0 0", "0 0 0 0"),
    "released": yearly("0 0 0", "0 0 0"),
    "index_units": rows("2 1 2", "2 1 2"),
    "index_weights": "1 2 1",
    "months": "4 -1 1",
    "links": "-1 1 -1",
    "index_forms": "2 1 1",
    "index_ages": rows("1 2 1", "3 3 3"),
    "use": rows("1 1 1", "1 1 0"),
    "index_selectivity": rows(LOGISTIC, BY_AGE, BY_AGE),
    "indices": rows(SPRING, OTHER, OTHER),
    "phases": rows("1", "2", "2", "2", "1", "-1", "1", "-2"),
    "recruitment_cv": yearly("0.5"),
    "index_lambdas": "1 4 1",
    "catch_lambdas": rows("1 1", "0 0"),
    "catch_cvs": yearly("0.1 0.1", "0 0"),
    "sample_sizes": rows("100 25", "100 25", "0 25", "60 25", yearly("0 0")),
    "f_penalties": rows("0 0", "1 1", "0 0", "1 1"),
    "n_penalties": rows("0", "1", "1"),
    "q_penalties": rows("1 0 0", "0.3 1 1", "0 0 0", "1 1 1"),
    "curve_penalties": rows("0", "1", "0", "1"),
    "starts": rows("1", "100 50 20", "0.1 0.1", "0.02 0.01 0.01", "1", "1000"),
    "steepness": "0.8",
    "limits": rows("5", "0"),
    "projection": rows("0", "1 1", "2005", "2005 -1 3 -99 1"),
    "mcmc": rows("0", "0", "1000", "200", "1", "0", "2001", "2004", "1"),
    "test": "-23456",
    "names": rows("#$trawl", "#$gill net", "#$spring", "#$cpue", "#$old"),
}


def text_of(**changed):
    return "".join(f"# {name}\n{text}\n" for name, text in (FIELDS | changed).items())


def line_of(text, field, row=1):
    return text.splitlines().index(f"# {field}") + 1 + row


# With these changes, the file uses none of ASAP's quirks and no unconfirmed rule.
PLAIN = {
    "fleet_ages": "1 1 3 3",
    "catch": yearly("10 20 10 90", "3 1 0 5"),
    "index_units": "2 1 2 2 2 2",
    "months": "4 7 1",
    "links": "-1 -1 -1",
    "index_ages": "1 1 1 3 3 3",
    "q_penalties": "0 0 0 1 1 1 0 0 0 1 1 1",
    "steepness": "1",
}
