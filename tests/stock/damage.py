"""Ways in which a file of numbers is damaged by hand or in transit."""

from hypothesis import strategies as st

WORDS = ["", "0", "1", "2", "3", "-1", "-999", "0.5", "7", "2003", "1e9", "1e-320", "1e999"]
WORDS += ["NA", "Inf", "x", "#", "1,5", "1 1", "\n", '"', "\x0c", "\u0663"]


@st.composite
def damages(draw, text):
    """The text with a few words changed, or lines lost, repeated, moved or cut off."""
    lines = [line.split(" ") for line in text.splitlines()]
    for _ in range(draw(st.integers(1, 3))):
        row = draw(st.integers(0, len(lines) - 1))
        kind = draw(st.sampled_from(["word"] * 8 + ["lose", "repeat", "move", "cut"]))
        if kind == "word":
            lines[row][draw(st.integers(0, len(lines[row]) - 1))] = draw(st.sampled_from(WORDS))
        elif kind == "repeat":
            lines.insert(row, list(lines[row]))
        elif kind == "move":
            lines.insert(draw(st.integers(0, len(lines) - 1)), lines.pop(row))
        else:
            del lines[row : None if kind == "cut" else row + 1]
            lines = lines or [[""]]
    return "\n".join(map(" ".join, lines))
