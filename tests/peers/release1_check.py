"""The posteriors of the catalogue's and the reference quads against release 1's, and the bytes of the 2002 recipe."""
import os
import pathlib
import statistics
import sys

sys.path.insert(0, str(pathlib.Path(__file__).resolve().parents[1] / "bench"))
import harness

COLUMNS = ["H0", "slope", "shear", "axis_ratio", "einstein_radius"]
# Release 1 let 5% and 16% of their samples have extra images.
CORRECTED = ["reference 265", "DESJ0408-5354"]
POSTERIORS = """package.path = "tests/?.lua"
local rows = {}
local function add(lens, options)
  local post, cells = ql.infer(lens, options), {}
  for k, name in ipairs { %s } do
    local summary = post:summary(name)
    cells[k] = ("[%%.9g, %%.9g]"):format(summary.mean, summary.std / math.sqrt(post:ess()))
  end
  rows[#rows + 1] = ('["%%s", [%%s]]'):format(lens.name, table.concat(cells, ", "))
end
for _, name in ipairs { "PG1115+080", "RXJ1131-1231", "HE0435-1223", "WFI2033-4723", "WGD2038-4008", "DESJ0408-5354",
  "B1608+656", "PG1115+080_2002", "B1422+231_2002" } do
  add(ql.catalog.get(name), { ess = 20000, quiet = true })
end
for _, lens in ipairs(require("reference").lenses(1)) do add(lens, { third_order = 0, quiet = true }) end
print("[" .. table.concat(rows, ", ") .. "]")""" % ", ".join(f'"{name}"' for name in COLUMNS)
RECIPE = """local kept, values = ql.solve(ql.catalog.get "PG1115+080_2002", { n = 1e5, cuts = ql.cuts.paper() }), {}
for _, name in ipairs(kept:columns()) do
  for _, value in ipairs(kept:column(name)) do values[#values + 1] = ('"%a"'):format(value) end
end
print("[" .. table.concat(values, ", ") .. "]")"""

old = harness.release1()
pairs = zip(harness.quadlens(POSTERIORS)[0], harness.quadlens(POSTERIORS, program=old)[0])
departures = {name: [(a - b) / (da**2 + db**2) ** 0.5 for (a, da), (b, db) in zip(ours, theirs)] for (name, ours), (_, theirs) in pairs}
for name in CORRECTED:
    harness.report(f"{name}, which is corrected: departures in sigma", ", ".join(f"{z:+.1f}" for z in departures.pop(name)))
for k, column in enumerate(COLUMNS):
    sigmas = {name: values[k] for name, values in departures.items()}
    worst = sorted(sigmas, key=lambda name: -abs(sigmas[name]))[:2]
    mean, spread = statistics.mean(sigmas.values()), statistics.pstdev(sigmas.values())
    figures = f"{mean:+.2f}, {spread:.2f}, " + ", ".join(f"{sigmas[name]:+.1f} ({name})" for name in worst)
    harness.report(f"{column}: mean, rms and largest departures in sigma", figures, "0, 1", abs(mean) < 0.25 and spread < 1.2)
same = harness.quadlens(RECIPE)[0] == harness.quadlens(RECIPE, program=old)[0]
harness.report("every column of the recipe has the same bits", same, "True", same)
CASES = 'dofile "tests/peers/recipe_cases.lua"'
theirs = harness.quadlens(CASES, program=old)[0]
for without in ("", "-AVX512F", "-AVX512F,-AVX2"):
    os.environ["GLIBC_TUNABLES"] = "glibc.cpu.hwcaps=" + without
    differing = sum(a != b for a, b in zip(harness.quadlens(CASES)[0], theirs, strict=True))
    harness.report(f"runs of the recipe that differ, of {len(theirs)} {without}", differing, "0", differing == 0)
harness.finish()
