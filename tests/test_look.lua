-- quadlens --lens: its options, its closing table and its JSON.
local lu = require "luaunit"
local ql = require "quadlens"
local support = require "support"
local exits, near, shell, succeeds = support.exits, support.near, support.shell, support.succeeds

local tests, folder = {}, support.folder()

local MANUAL = support.read(support.root .. "/docs/files.md")
local TABLE = MANUAL:match("```csv\n(.-)```")
support.write(folder .. "/mine.csv", TABLE)
support.write(folder .. "/mixed.csv", (TABLE:gsub("double,A", "triple,A,1,0,5,,0.5,2,\ntriple,B,0,1,5,,,,\n"
  .. "triple,C,-1,0,5,,,,\ntriple,G,0,0,5,,,,\n%0")))
support.write(folder .. "/kappa.txt", "0.08 1\n0.10 2\n0.12 1\n")

local function look(words)
  return shell('"$Q" --threads 1 --lens ' .. words, folder)
end

function tests.every_lens_gets_its_result_or_its_reason()
  local result = look "mixed.csv ess=200"
  exits(result, 1, "1 lens of 3 failed")
  local quad, triple, double = result.out:match("\n  quad +(4 [^\n]*)\n  triple +([^\n]*)\n  double +(2 [^\n]*)\n$")
  lu.assertStrMatches(quad, "4 +[%d.]+ %b[] +[%d.]+ %b[] +[%d.]+.*")
  lu.assertStrContains(triple, "triple has 3 (A, B, C)")
  lu.assertStrContains(double, "no delays; predicted delay_B")
end

function tests.json_holds_what_a_script_would_get()
  local result = look "mixed.csv --json ess=200 slope=2.05+-0.04 kappa_ext=kappa.txt"
  local quad, triple, double = table.unpack(ql.json.decode(result.out))
  local lens = ql.read_lenses(folder .. "/mine.csv")[1]
  local options = { ess = 200, slope = ql.normal(2.05, 0.04), kappa_ext = ql.read_histogram(folder .. "/kappa.txt") }
  local post = ql.infer(lens, options)
  options.radial = "free"

  lu.assertEquals({ quad.summaries.H0.median, quad.diagnostics.p_value, quad.free.summaries.H0.high, result.code },
    { post:summary "H0".median, post:diagnostics().p_value, ql.infer(lens, options):summary "H0".high, 1 })
  near(quad.assumptions.priors.kappa_ext.mean, 0.1, 1e-12)
  lu.assertEquals(tostring(ql.lens(quad.lens)), tostring(lens))
  lu.assertStrContains(quad.notes[1], "their mean is used")
  lu.assertStrContains(triple.error, "mixed.csv, line 8")
  lu.assertEquals({ triple.name, triple.summaries, double.kind, double.arrival_orders[1].order },
    { "triple", nil, "prediction", { "A", "B" } })
end

function tests.a_file_that_cannot_be_read_still_gives_json()
  local result = look "kappa.txt --json"
  lu.assertEquals(result.code, 1)
  lu.assertStrContains(ql.json.decode(result.out)[1].error, "found no heading row")
end

function tests.priors_on_the_command_line()
  support.write(folder .. "/samples.txt", "0.02\n0.04\n0.06\n0.04\n")
  support.write(folder .. "/chain.csv", "weight,kappa_ext\n1,0.02\n3,0.06\n0,0.5\n")
  for word, mean in pairs { ["0.03"] = 0.03, ["0.03±0.01"] = 0.03, ["0.03,0.01"] = 0.03, ["-0.1:0.2"] = 0.05,
    ["samples.txt"] = 0.04, ["chain.csv"] = 0.05 } do
    local entry = ql.json.decode(succeeds(look("PG1115+080 --json ess=100 radial=power_law kappa_ext=" .. word)))[1]
    near(entry.assumptions.priors.kappa_ext.mean, mean, 1e-4, word)
    lu.assertNil(entry.free)
  end

  support.write(folder .. "/legacy.csv", "# Andr\xe9\nweight,kappa_ext\n1,0.02\n3,0.06\n0,0.5\n")
  local warnings = look "PG1115+080 ess=100 radial=power_law kappa_ext=legacy.csv".err
  lu.assertEquals(select(2, warnings:gsub("not UTF%-8", "")), 1)

  exits(look "mine.csv slope=steep", 1, "slope must be a number, MEAN+-SIGMA")
  exits(look "mine.csv slope=5", 1, "--lens: slope must be")
  exits(look "mine.csv radial=fre", 1, "did you mean 'free'")
  exits(look "mine.csv slop=2", 1, "did you mean 'slope'")
  exits(look "PG1115+080 sigma=1", 1, "sigma= applies to files")
end

function tests.figures_include_the_profile()
  local quad, double = table.unpack(ql.json.decode(succeeds(look "mine.csv --json ess=200 --figures out")))
  lu.assertEquals({ quad.figures, #double.figures },
    { { "out/quad_lens.png", "out/quad_corner.png", "out/quad_profile.png" }, 2 })
  lu.assertStrContains(support.read(folder .. "/out/quad_profile.png"):sub(1, 4), "PNG")

  local blocked = look "mine.csv ess=200 --figures kappa.txt/out"
  exits(blocked, 1, "2 lenses of 2 failed")
  lu.assertStrMatches(blocked.out, ".*\n  double [^\n]*predicted delay_B[^\n]*no figures: [^\n]*\n")
end

function tests.the_manuals_python_runs()
  support.write(folder .. "/drive.py", MANUAL:match("```python\n(.-)```"))
  local out = succeeds(shell('PATH="$(dirname "$Q"):$PATH" OMP_NUM_THREADS=1 python3 drive.py', folder))
  local hubble, delay = out:match("^quad %('H0', ([%d.]+)%)\ndouble %('delay_B', ([%d.]+)%)\n$")

  local lenses, options = ql.read_lenses(folder .. "/mine.csv"), { slope = ql.normal(2.05, 0.04) }
  lu.assertEquals({ tonumber(hubble), tonumber(delay) },
    { ql.infer(lenses[1], options):summary "H0".median, ql.predict(lenses[2], options):summary "delay_B".median })
end

return tests
