"""A small made-up SAM folder: ages 1-4, a catch in 2001-2005, two surveys and an egg index."""

import numpy as np


def rows(values):
    return "\n".join(" ".join(map(str, row)) for row in values)


def table(values, first=2001, ages="1 4"):
    return f"Made up\n1 2\n{first} {first + len(values) - 1}\n{ages}\n1\n{rows(values)}\n"


def survey(name, values, first=2003, ages="1 4"):
    header = f"{name}\n{first} {first + len(values) - 1}\n1 1 0.25 0.35\n{ages}\n"
    return header + rows([1, *row] for row in values) + "\n"


def config(**entries):
    """A list of lists is a matrix, and text stands as it is."""
    text = "# Made up\n"
    for name, value in entries.items():
        value = value if isinstance(value, str) else rows(np.atleast_2d(value).tolist())
        text += f"${name}\n{value}\n"
    return text


def save(folder, files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        if text is not None:
            (folder / name).write_bytes(text.encode())
    return folder


COUNTS = (np.arange(24).reshape(6, 4) + 10).tolist()
NO = [-1] * 4
FILES = {
    "cn.dat": table(COUNTS[:5]),
    "cw.dat": table([[0.2, 0.6, 1.1, 2]] * 5),
    "sw.dat": table([[0.1, 0.5, 1, 2]] * 6),
    "nm.dat": table([[0.2] * 4] * 6),
    "mo.dat": table([[0, 0.5, 1, 1]] * 6),
    "survey.dat": "Surveys\n103\n"
    + survey("Spring: BTS_Q1", COUNTS[:4])
    + survey("Autumn", [row[:3] for row in COUNTS[:3]], ages="1 3")
    + survey("Eggs", [[5], [6], [7]], ages="-1 -1"),
}
TWO_FLEETS = FILES | {
    "cn.dat": None,
    "cw.dat": None,
    "cn_1.dat": table(COUNTS[:3], 2003),
    "cn_2.dat": table(COUNTS[1:4], 2003),
    "cn_sum.dat": table(COUNTS[:2]),
    "cw_1.dat": FILES["cw.dat"],
    "cw_2.dat": table([[0.3, 0.7, 1.2, 3]] * 5),
}
WEIGHTS = "fleet,year,age,weight\n1,2001,2,4\n2,2004,1,0.30000000000000004\n4,2003,-1,9\n"
TAGS = """ReleaseY RecaptureY Yearclass Nscan R r Type
2002 2003 2000 1000.9 50.9 1.5 1
2003 2005 1990 2000 60 0 2
"""
OLD_FORM = """# Ages, and the plus group
1 4 1
1 2 3 3  # F
0 0 0 0
0 0 0 0
0 0 0 0
1
0 0 0 0  # q
1 2 2 2
3 4 1 0
5 0 0 0
0 0 0 0  # powers
1 0 0 0
0 0 0 0
0 0 0 0
1 1 2 2  # SD of F
0 0 0 0
0 0 0 0
0 0 0 0
1 2 2 3  # SD of N
1 1 1 1  # SD of observations
2 2 3 3
3 3 3 0
4 0 0 0
2
1 2002
1 1 2 2
2 3
"""
NEW_FORM = config(
    minAge=1,
    maxAge=4,
    maxAgePlusGroup=1,
    keyLogFsta=[[0, 1, 2, 2], NO, NO, NO],
    corFlag=1,
    keyLogFpar=[NO, [0, 1, 1, 1], [2, 3, 0, -1], [4, -1, -1, -1]],
    keyQpow=[NO, [0, -1, -1, -1], NO, NO],
    keyVarF=[[0, 0, 1, 1], NO, NO, NO],
    keyVarLogN=[0, 1, 1, 2],
    keyVarObs=[[0] * 4, [1, 1, 2, 2], [2, 2, 2, -1], [3, -1, -1, -1]],
    stockRecruitmentModelCode=2,
    noScaledYears=1,
    keyScaledYears=2002,
    keyParScaledYA=[[0, 0, 1, 1]],
    fbarRange=[2, 3],
)
