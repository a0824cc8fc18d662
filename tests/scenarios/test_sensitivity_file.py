import pytest

from assess.errors import InputError
from assess.scenarios.plan import mistakes_in, read_plan
from assess.scenarios.variants import Variants, with_tables


@pytest.fixture
def read(repository, tmp_path):
    """Read and check a scenario file whose first line names the Oregon stock."""

    def read(text):
        stock = (repository / "assess/example/configs" / "oregon-english-sole.toml").as_posix()
        (tmp_path / "cases.toml").write_text(f"stock = '{stock}'\n{text}", encoding="utf-8")
        plan = read_plan(tmp_path / "cases.toml")
        plan.config.check(mistakes_in(plan, Variants(plan.stock)))
        return plan

    return read


@pytest.mark.parametrize(
    "written",
    [
        "index.cpue.use = false",
        '"index.cpue.use" = false',
        'index."cpue.use" = false',
        "index = { cpue = { use = false } }",
        "[case.index.cpue]\nuse = false",
    ],
)
def test_every_way_of_writing_a_key_is_one_setting(read, written):
    assert read(f"[[case]]\n{written}").cases[0].settings == {"index.cpue.use": False}


def test_a_grid_is_every_combination_and_a_range_has_both_ends(read):
    plan = read(
        "[grid]\nM = { from = 0.1, to = 0.3, step = 0.1 }\nrho = 0.5\n"
        "selectivity.breaks.0 = { from = 1965, to = 1969, count = 2 }"
    )
    assert [scenario.name for scenario in plan.grid] == [
        f"M={m}, rho=0.5, selectivity.breaks.0={year}"
        for m in ("0.1", "0.2", "0.3")
        for year in ("1965", "1969")
    ]


def test_a_prior_frees_its_parameter_and_none_deletes_a_key(read):
    plan = read("[grid]\nM.prior = ['none', { distribution = 'normal', mean = 0.2, sd = 0.1 }]")
    assert [scenario.settings for scenario in plan.grid] == [
        {"M.prior": None},
        {"M.fixed": False, "M.prior": {"distribution": "normal", "mean": 0.2, "sd": 0.1}},
    ]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("[[case]]\nM = 0.2\n[[case]]\nM = 0.3\ndelat = 0", 6, "Did you mean 'delta'"),
        ("[[case]]\nindex.cpeu.use = false", 3, "Did you mean 'cpue'"),
        ("[[case]]\nM = '0.2'", 3, "Give a number"),
        ("[[case]]\nindex.cpue.data = 'absent.csv'", 3, "absent.csv"),
        ("[[case]]\nname = 'a'\n[[case]]\nname = 'a'", 5, "is taken"),
        ("[[case]]\nname = 3", 3, "must be text"),
        ("[[case]]\nM.value = 0.2\n'M.value' = 0.3", 4, "given twice"),
        ("[[cases]]\nM = 0.2", 2, "Did you mean 'case'"),
        ("[base]\nM = -1\n[grid]\nrho = [0.5]", 3, "M cannot be -1"),
        ("[grid]\nM = [0.2]\nroh = [0.1, 0.2]", 4, "Did you mean 'rho'"),
        ("[grid]\nM = [0.2]\nselectivity.form = ['power', 'logistc']", 4, "'logistic'"),
        ("[grid]\nselectivity.breaks = [1965, 1969]", 3, "a list of such lists"),
        ("[grid]\nM = []", 3, "no values"),
        ("[grid]\nM = [0.2, 0.2]", 3, "twice"),
        ("[grid]\nM = { from = 0.1, to = 0.3 }", 3, "step or count"),
        ("[grid]\nM = { from = 0.1, to = 0.3, step = 1e-12 }", 3, "100,000"),
        ("", None, "no scenarios"),
    ],
)
def test_a_mistake_is_given_with_its_line(read, text, line, words):
    with pytest.raises(InputError) as error:
        read(text)
    (fault,) = error.value.faults
    assert (fault.file.endswith("cases.toml"), fault.line) == (True, line)
    assert words in str(fault)


def test_a_parameter_that_some_of_a_grid_has_is_no_mistake(read):
    assert len(read("[grid]\nselectivity.form = ['logistic', 'power']\ndelta = [0]").grid) == 2


def test_a_table_beside_the_scenario_file_travels_with_the_stock(read, tmp_path):
    (tmp_path / "other.csv").write_text("year,value\n1970,1\n1971,2\n1972,3\n")
    plan = read("[[case]]\nindex.cpue.data = 'other.csv'")
    stock, (settings,) = with_tables(plan.stock, plan.config.folder, [plan.cases[0].settings])
    (tmp_path / "other.csv").unlink()
    assert list(Variants(stock).revised(settings).indices[0].values[11:14]) == [1, 2, 3]


def test_the_shipped_scenario_files_have_no_mistakes(repository):
    files = [
        *repository.glob("assess/example/configs/*-cases.toml"),
        *repository.glob("assess/example/configs/*-grid.toml"),
    ]
    assert len(files) >= 4
    for file in files:
        plan = read_plan(file)
        plan.config.check(mistakes_in(plan, Variants(plan.stock)))
