import pytest

from assess.errors import InputError
from assess.stock.read import read_stock

STOCK = """\
# A small stock whose arrays can be worked out by eye.
name = "Test sole"
years = [2001, 2004]
ages = [2, 4]

[biology]
weight = "weight.csv"
maturity = "maturity.csv"

[[fleet]]
name = "trawl"
catch = "catch.csv"
ages = "ages.csv"
selectivity = "logistic"

[[index]]
name = "survey"
data = "survey.csv"
timing = 0.25

[parameters]
M = 0.2
"""
FILES = {
    "stock.toml": STOCK,
    "weight.csv": "age,weight\n1,0.1\n2,0.5\n3,1.25\n4,2\n5,3\n",
    "maturity.csv": "age,maturity\n2,0.25\n3,0.5\n4,1\n",
    "catch.csv": "year,catch\n2001,100\n2002,1250.5\n2003,0\n2004,80\n",
    "ages.csv": "year,1,2,3,4,5+\n2001,7,10,20,15,5\n2003,0,1,1,0,2\n",
    "survey.csv": "year,value\n2001,5\n2002,6\n2004,8\n",
}


@pytest.fixture
def save(tmp_path):
    """Write the stock, with the named tables' text or bytes replaced, and return its path."""

    def write(**tables):
        changed = {f"{n}.{'toml' if n == 'stock' else 'csv'}": t for n, t in tables.items()}
        for name, content in (FILES | changed).items():
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "stock.toml"

    return write


@pytest.fixture
def read(save):
    return lambda settings=None, **tables: read_stock(save(**tables), settings)


@pytest.fixture
def refusal(read):
    """The message with which a stock is refused."""

    def message(settings=None, **tables):
        with pytest.raises(InputError) as refused:
            read(settings, **tables)
        return str(refused.value)

    return message


@pytest.fixture
def random_walk():
    """Settings that turn the stock into a random-walk one, with ages.csv as its catch at age."""
    return {
        "model.fishing": "random-walk",
        "fleet.trawl": {"name": "trawl", "catch_at_age": "ages.csv"},
    }


# An invented stock for the random-walk model. Only the total of its two fleets is known at first.
FLEETS = {
    "stock": """\
name = "Test herring"
years = [2001, 2004]
ages = [2, 4]

[biology]
weight = "weight.csv"
maturity = "maturity.csv"

[[fleet]]
name = "trawl"
catch_at_age = "trawl.csv"

[[fleet]]
name = "seine"
catch_at_age = "seine.csv"

[[index]]
name = "survey"
data = "survey.csv"
timing = 0.25

[[index]]
name = "acoustic"
at_age = "acoustic.csv"
timing = 0.5

[[catch_sum]]
name = "total"
fleets = ["trawl", "seine"]
catch_at_age = "total.csv"

[[tags]]
name = "steel"
recaptures = "tags.csv"

[model]
fishing = "random-walk"

[parameters]
M = 0.2
""",
    "trawl": "year,2,3,4\n2003,10,20,30\n2004,11,21,31\n",
    "seine": "year,2,3,4\n2003,1,2,3\n2004,4,5,6\n",
    "total": "year,2,3,4\n2001,40,50,60\n2002,41,51,61\n",
    "acoustic": "year,2,3,4\n2002,7,8,9\n2003,6,,4\n",
    "tags": "release_year,recapture_year,year_class,released,scanned,recaptured\n"
    "2001,2002,1999,1000,50000,3\n2001,2003,1995,200,40000,0\n2002,2003,1999,500,30000,1.5\n",
}


@pytest.fixture
def fleets(read):
    """As `read`, for the stock above. In a table, | ends a line."""

    def stock(settings=None, **tables):
        return read(settings, **FLEETS | {n: t.replace("|", "\n") for n, t in tables.items()})

    return stock


# Where each table is named, the settings that bring it into use, and the numbers read from it.
_AT_AGE = {
    "model.fishing": "random-walk",
    "fleet.trawl": {"name": "trawl", "catch_at_age": "t.csv"},
}
_TABLES = {
    "catch": ("fleet.catch", {}, lambda stock: stock.fleets[0].catch),
    "weight": ("biology.weight", {}, lambda stock: stock.weight[0]),
    "maturity": ("biology.maturity", {}, lambda stock: stock.maturity[0]),
    "M": ("biology.M", {"M": None}, lambda stock: stock.natural_mortality[0]),
    "index": ("index.data", {}, lambda stock: stock.indices[0].values),
    "ages": ("fleet.ages", {}, lambda stock: stock.fleets[0].composition.values[[0, 2]]),
    "at_age": ("fleet.catch_at_age", _AT_AGE, lambda s: s.fleets[0].catch_at_age.values[[0, 2]]),
}


@pytest.fixture
def table(read):
    """Read one table as `kind`, and give its numbers and the warnings about it.

    In the text, | ends a line. The entry may be replaced by one from a remedy.
    """

    def numbers(kind, content, entry=None, **hints):
        key, settings, values = _TABLES[kind]
        content = content.replace("|", "\n") if isinstance(content, str) else content
        stock = read(settings | {key: entry or {"file": "t.csv"} | hints}, t=content)
        about = [text for text in stock.warnings if text.startswith("t.csv")]
        return values(stock), " ".join(text for text in about if "not_fished" not in text)

    return numbers


# An invented stock for the separable model, with discards, blocks of selectivity and a covariate.
SEPARABLE = {
    "stock": """\
name = "Test cod"
years = [2001, 2006]
ages = [1, 3]

[biology]
weight = "weight.csv"
maturity = 0.5

[[selectivity_block]]
name = "early"
form = "logistic"

[[selectivity_block]]
name = "late"
form = "by-age"
fixed_ages = { 3 = 1.0 }

[[fleet]]
name = "trawl"
catch = "catch.csv"
ages = "ages.csv"
age_likelihood = "multinomial"
sample_size = 50
selectivity_blocks = [
  { block = "early", years = [2001, 2004] },
  { block = "late", years = [2005, 2006] },
]
proportion_released = "released.csv"
release_mortality = 0.8
discards = "discards.csv"
discard_cv = 0.3
discard_weight = "small.csv"
discard_ages = "thrown.csv"
discard_sample_size = "sizes.csv"

[[index]]
name = "survey"
data = "survey.csv"
timing = 0.25
cv = 0.2
errors = "given"
selectivity_blocks = "early"

[[covariate]]
name = "cold pool"
data = "cold.csv"
effects = { on = "recruitment", lag = 1 }

[model]
fishing = "separable"

[parameters]
M = 0.2
""",
    "catch": "year,catch,cv|2001,100,0.1|2002,120,0.1|2003,90,0.2|"
    "2004,80,0.1|2005,70,0.1|2006,60,0.05",
    "ages": "year,1,2,3|2001,1,2,1|2003,0,1,3|2006,2,2,4",
    "released": "age,released|1,0.5|2,0.25|3,0",
    "discards": "year,discards|2001,10|2002,0|2003,9|2005,7|2006,6",
    "small": "age,weight|1,0.05|2,0.3|3,1",
    "thrown": "year,1,2,3|2001,3,1,0|2005,1,1,0",
    "sizes": "year,n|2001,20|2005,30",
    "cold": "year,value,sd|1999,-1,0.1|2000,0.5,0.2|2001,0,0.1|"
    "2003,-2.5,0.3|2005,1.5,0.1|2008,1,0.4",
}


@pytest.fixture
def separable(read):
    """As `fleets`, for the stock above."""

    def stock(settings=None, **tables):
        return read(settings, **{n: t.replace("|", "\n") for n, t in (SEPARABLE | tables).items()})

    return stock


@pytest.fixture
def asap():
    """Settings that give the separable stock ASAP's objective."""
    model = {"model.recruitment": "beverton-holt", "model.recruitment_cv": 0.5}
    return model | {"covariate": None, "asap": {}}
