"""Reading a table of 10,000 lenses, beside release 1. Times are CPU seconds of a fresh process, the best of three.
An argument chooses the forms whose names contain it."""
import random
import subprocess
import sys
import tempfile

import harness

COLUMNS = ["lens", "image", "east", "north", "sigma", "delay", "delay_sigma", "z_lens", "z_source"]
ROWS = [("A", 1.3, -0.7, 0), ("B", -0.8, 1.1, 13), ("C", 0.6, 1.1, 21), ("D", -0.7, -0.8, 42), ("G", 0, 0, None)]
LUA = """local began = os.clock()
    local lenses = ql.read_lenses(%r)
    local seconds, sum = os.clock() - began, 0
    for _, lens in ipairs(lenses) do
      sum = sum + lens.images[2].east + lens.images[2].sigma + lens.delays[3].days + lens.delays[3].sigma + lens.z_lens
    end
    print(seconds, #lenses, sum)"""


def near(value):
    return f"{value + random.uniform(0, 0.1):.4f}"


def table(empty="", sign=None, on_positions=False):
    """With a sign, the delays' errors stand in the delays' cells, and so may the positions'."""
    random.seed(2002)
    rows = [COLUMNS]
    for number in range(10000):
        redshifts = near(0.5), near(2)
        for label, east, north, days in ROWS:
            delay = [near(days), near(1)] if days else [empty if days is None else "0", empty]
            if days and sign:
                delay = [sign.join(delay), empty]
            place = [near(value) + (sign + "0.003" if on_positions else "") for value in (east, north)]
            rows.append([f"J{number}", label, *place, "0.003", *delay, *redshifts])
    return [[cell for cell, name in zip(row, COLUMNS) if not (on_positions and "sigma" in name)] for row in rows]


def joined(rows, separator, cell="{}", end="\n"):
    return "".join(separator.join(map(cell.format, row)) + end for row in rows)


FORMS = {
    "CSV": lambda: joined(table(), ","),
    "CSV, quoted, with CRLF": lambda: joined(table(), ",", '"{}"', "\r\n"),
    "tabs, with NaN": lambda: joined(table("NaN"), "\t"),
    "semicolons, with decimal commas": lambda: joined(table(), ";").replace(".", ","),
    "between blanks": lambda: joined(table("-"), " "),
    "aligned, with gaps": lambda: joined(table(), "  ", "{:>11}"),
    "CSV, errors after a plus-or-minus": lambda: joined(table(sign="±"), ","),
    "CSV, every error after +/-": lambda: joined(table(sign=" +/- ", on_positions=True), ","),
    "aligned, every error after a plus-or-minus": lambda: joined(table("-", " ± ", True), "  ", "{:<16}"),
}


def read(program, path):
    out = subprocess.run([program, "--threads", "1", "-e", LUA % path], check=True, stdout=subprocess.PIPE, text=True)
    seconds, *found = out.stdout.split()
    return float(seconds), found


release1 = harness.release1()
for name in filter(lambda name: "".join(sys.argv[1:]) in name, FORMS):
    with tempfile.NamedTemporaryFile() as file:
        file.write(FORMS[name]().encode())
        file.flush()
        runs = [[read(program, file.name) for program in (harness.QUADLENS, release1)] for _ in range(3)]
    assert runs[0][0][1] == runs[0][1][1], "the two read different lenses"
    new, old = (min(seconds for seconds, _ in column) for column in zip(*runs))
    harness.report(f"10,000 lenses, {name}", f"{new:.2f} s, {old / new:.1f} times release 1", "10", old >= 10 * new)
harness.finish()
