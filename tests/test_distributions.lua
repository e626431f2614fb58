-- ql.read_histogram, ql.read_samples and ql.json.
local lu = require "luaunit"
local ql = require "quadlens"
local reading = require "reading"
local support = require "support"
local fails, write = support.fails, reading.write

local tests, TABLES = {}, support.root .. "/tests/data/tables/"

local function histogram(text, options)
  local found = ql.read_histogram(write(text), options)
  return { found.edges, found.counts }
end

local BINS = { { -0.03, -0.01, 0.01, 0.03 }, { 1, 5, 2 } }
local HISTOGRAMS = {
  centres = "-0.02 1\n0 5\n0.02 2\n",
  falling = "# My kappa, from a paper\n# kappa N\n0.02\t2\n0\t5\n-0.02\t1\n",
  ["decimal commas"] = "kappa;count\n-0,02;1\n0;5\n0,02;2\n",
  percent = "kappa (%),count\n-2,1\n0,5\n2,2\n",
  ["one more edge"] = "-0.03,1\n-0.01,5\n0.01,2\n0.03,\n",
  ["lower edges"] = "bin_left,counts\n-0.03,1\n-0.01,5\n0.01,2\n",
  ["both edges"] = "kappa_lo,kappa_hi,probability\n-0.03,-0.01,1\n-0.01,0.01,5\n0.01,0.03,2\n",
  ["two rows"] = "-0.03 -0.01 0.01 0.03\n1 5 2\n",
  density = ",kappa,pdf\n0,-0.02,50\n1,0,250\n2,0.02,100\n",
  ["heights first"] = "count,kappa\n1,-0.02\n5,0\n2,0.02\n",
  cumulative = "kappa cdf\n-0.01 1\n0.01 6\n0.03 8\n",
}

function tests.every_form_gives_the_same_histogram()
  for name, text in pairs(HISTOGRAMS) do lu.assertAlmostEquals(histogram(text), BINS, 1e-12, name) end
  lu.assertAlmostEquals(histogram("k n err\n-0.02 1 1\n0 5 2\n0.02 2 1\n", { columns = { "k", 2 } }), BINS, 1e-12)
  lu.assertEquals(histogram "lo hi pdf\n0 1 2\n1 3 2\n4 5 1\n", { { 0, 1, 3, 4, 5 }, { 2, 4, 0, 1 } })
end

function tests.a_histogram_is_a_smooth_prior()
  local bins = ql.read_histogram(write(HISTOGRAMS.centres))
  local prior = reading.EXPECTED:with { kappa_ext = bins }.kappa_ext
  -- The centres' variance, and a twelfth of the width squared from within the bins.
  lu.assertAlmostEquals({ prior.mean, prior.sigma ^ 2 }, { 0.0025, 0.00015 - 0.0025 ^ 2 + 0.0004 / 12 }, 1e-12)
end

function tests.what_is_no_histogram_is_refused()
  for text, message in pairs {
    ["0.1\n0.2\n"] = "use ql.read_samples", ["0.1 1\n0.3 1\n0.2 1\n"] = "line 3: the bins must be in order",
    ["0 1\n1 2\n3 1\n"] = "the bins differ in width", ["0 0\n1 0.4\n2 1\n"] = "as a cumulative distribution does",
    ["0 1\n1 -2\n"] = "negative weight", ["0 0\n1 0\n"] = "add up to 0",
    ["0 1\n1 x\n2 1\n"] = "line 2: column 2 must be",
    ["0 5 1\n1 6 1\n2 4 1\n"] = "these bins do not meet",
    ["k,n\n#DIV/0!,1\n1,2\n2,1\n"] = "line 2: k must be a number", ["words\n"] = "no row of numbers",
  } do
    fails(message, histogram, text)
  end
end

local CHAIN = "H0,omegam,weight\n68,0.3,1\n70,0.32,2\n72,0.28,3\n74,0.34,2\n"

local function is_the_chain(chain, what)
  lu.assertAlmostEquals({ chain:column "H0", chain:column "omegam", chain:mean "H0" },
    { { 68, 70, 72, 74 }, { 0.3, 0.32, 0.28, 0.34 }, 71.5 }, 1e-9, what)
end

function tests.every_form_gives_the_same_chain()
  for _, name in ipairs { "chain", "chain.txt", "chain.paramnames", "chain.ecsv", "chain.fits" } do
    is_the_chain(ql.read_samples(TABLES .. name), name)
  end
  for name, text in pairs {
    csv = CHAIN, numpy = "# " .. CHAIN:gsub(",", "  "):gsub("H0", "H0 [km/s/Mpc]"),
    pandas = CHAIN:gsub("[^\n]+", "7,%0,a"):gsub("^7", ""):gsub("weight,a", "Weights,note"),
    logarithms = CHAIN:gsub("weight", "log_weight")
      :gsub(",(%d)\n", function(w) return "," .. math.log(w) - 800 .. "\n" end),
  } do
    is_the_chain(ql.read_samples(write(text)), name)
  end
  local nameless = write((CHAIN:gsub("^.-\n", "")))
  is_the_chain(ql.read_samples(nameless, { columns = { "H0", "omegam", "weight" } }), "no names")
  lu.assertEquals(ql.read_samples(write "D_dt (Gpc)\n2.5\n"):column "D_dt", { 2500 })
end

function tests.a_root_has_several_files()
  write("H0* H_0\nomegam\n", "root.paramnames")
  write("9 0 50 0.1\n1 0 68 0.3\n2 0 70 0.32\n", "root_1.txt")
  local root = write("9 0 50 0.1\n3 0 72 0.28\n2 0 74 0.34\n", "root_2.txt"):gsub("_2.txt", "")
  is_the_chain(ql.read_samples(root, { burn_in = 0.34 }), "CosmoMC")
  lu.assertEquals(ql.read_samples(root .. "_1.txt", { rename = { omegam = "Om" } }):column "Om", { 0.1, 0.3, 0.32 })

  write("# weight minuslogpost H0 omegam\n1 0 68 0.3\n2 0 70 0.32\n", "cobaya.1.txt")
  is_the_chain(ql.read_samples((write("# weight minuslogpost H0 omegam\n3 0 72 0.28\n2 0 74 0.34\n", "cobaya.2.txt")
    :gsub("%.2%.txt", ""))), "Cobaya")
end

function tests.saved_samples_read_back_and_stay_marked_as_blinded()
  local lens, folder = ql.catalog.get "HE0435-1223", support.folder()
  local open, blind = ql.infer(lens, { ess = 100 }), ql.infer(lens, { ess = 100, blind = "key" })
  for _, ending in ipairs { "csv", "ecsv", "txt", "fits" } do
    open:save(folder .. "/open." .. ending)
    lu.assertEquals(ql.read_samples(folder .. "/open." .. ending):mean "H0", open:mean "H0")
    blind:save(folder .. "/blind." .. ending)
    local found = ql.read_samples(folder .. "/blind." .. ending)
    lu.assertEquals(found:mean(found.blinded and "H0" or "H0_blinded"), blind:mean "H0")
  end
end

function tests.what_is_no_chain_is_refused()
  for text, message in pairs {
    ["1 2\n3 4\n"] = "have no names", ["a b\n1 2\n3\n"] = "line 3: there are 1 cells here",
    ["a b\n1 2\n3 nan\n"] = "line 3: b must be a number", ["a weight\n1 -1\n"] = "a weight of -1",
    ["a weight\n1 0\n"] = "every weight is 0", ["a a\n1 2\n"] = "two columns are called 'a'",
    ["H0 [1/s]\n2e-18\n"] = "expected km/s/Mpc",
  } do
    fails(message, ql.read_samples, write(text))
  end
  fails("did you mean 'omegam'", ql.read_samples, write(CHAIN), { rename = { omegm = "Om" } })
  fails("cannot read 'nothing'", ql.read_samples, "nothing")
end

function tests.mutated_files_give_a_result_or_a_message()
  local seeds = { CHAIN, support.read(TABLES .. "chain.ecsv"), support.read(TABLES .. "chain.fits") }
  for _, text in pairs(HISTOGRAMS) do seeds[#seeds + 1] = text end
  math.randomseed(2002)
  for trial = 1, reading.trials(2000) do
    local seed = seeds[math.random(#seeds)]
    local found = reading.survives(trial % 2 == 0 and ql.read_histogram or ql.read_samples,
      reading.mutated(seed, seed:find("^SIMPLE")))
    lu.assertTrue(not found or #found > 0)
  end
end

function tests.json_round_trips()
  local text = '{"a": [1, null, 2.5, -1.0e-300, "\\u00e9\\ud83d\\udd2d\\n", true, {}, []], "b": 0.30000000000000004}'
  lu.assertEquals(ql.json.encode(ql.json.decode(text), { one_line = true }), text)
  lu.assertEquals(ql.json.decode '{"a": null}', {})
  lu.assertEquals({ ql.json.decode "false", ql.json.decode "null" == ql.json.null }, { false, true })

  local path, lens = support.folder() .. "/a.json", ql.catalog.get "HE0435-1223"
  ql.json.write(path, { lens = lens, H0 = ql.samples { H0 = { 69, 71 } }:summary "H0", prior = ql.normal(1, 2) })
  local found = ql.json.read(path)
  lu.assertEquals({ tostring(ql.lens(found.lens)), found.H0.mean, found.prior.sigma }, { tostring(lens), 70, 2 })
end

function tests.json_names_what_it_cannot_hold()
  local loop = {}
  loop.self = loop
  fails("the value.a[2] is NaN", ql.json.encode, { a = { 1, 0 / 0 } })
  fails("the value.f is a function", ql.json.encode, { f = print })
  fails("no gaps and no named fields", ql.json.encode, { 1, a = 2 })
  fails("no gaps and no named fields", ql.map, setmetatable({ 1 }, { __index = function() return 1 end }), print)
  fails("has the key 2", ql.json.encode, { [2] = 1 })
  fails("does a table hold itself", ql.json.encode, loop)
  fails("give its numbers", ql.json.encode, ql.samples { a = { 1 } })
  fails("line 2: expected a value", ql.json.decode, "[1,\nNaN]")
  fails("too large", ql.json.decode, "1e999")
end

function tests.a_poor_fit_stays_marked_when_it_is_read_back()
  local folder = support.folder()
  local post = ql.infer(ql.catalog.get "B1608+656", { ess = 50, quiet = true, blind = "key" })
  for _, name in ipairs { "a.csv", "a.ecsv", "a.txt", "a.fits" } do
    post:save(folder .. "/" .. name)
    local code = ("local s = ql.read_samples %q print(s, table.concat(s:columns(), ' '))"):format(name)
    local out = support.succeeds(support.script(code, "", folder))
    lu.assertStrContains(out, "POOR FIT", false, name)
    lu.assertStrContains(out:lower(), "blinded", false, name)
  end
end

return tests
