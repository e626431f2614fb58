-- What was written for a release, or stored by it, against this one.
local lu = require "luaunit"
local ql = require "quadlens"
local records = require "records"
local support = require "support"
local shell, succeeds = support.shell, support.succeeds

local tests = {}

local function each(pattern)
  return succeeds(shell(('ls -d "$ROOT"/tests/data/%s'):format(pattern))):gmatch("[^\n]+")
end

function tests.the_scripts_and_examples_of_release_1_run()
  lu.skipIf(support.sanitized, "today's examples run the same code")
  for path in each "version1/examples/*.lua" do
    lu.assertNotEquals(succeeds(shell('"$Q" ' .. support.quote(path), support.folder())), "")
  end

  -- Its cardone2002.lua runs in the record of that name.
  for call, words in pairs { ["forecast.lua 3"] = "also Om", ["modern.lua figures"] = "share a mass sheet" } do
    lu.assertStrContains(succeeds(shell('"$Q" "$ROOT"/tests/data/version1/scripts/' .. call, support.folder())), words)
  end
end

-- The recipe's random numbers are fixed for good, so the 2002 analysis needs no allowance.
function tests.the_records_of_release_1_replay()
  lu.assertStrContains(succeeds(shell '"$Q" --replay "$ROOT/tests/data/version1/cardone2002"'), "is identical")
  lu.assertStrContains(succeeds(shell '"$Q" --replay "$ROOT/tests/data/version1/analysis"'), "agrees")
end

local VERSION_2 = support.root .. "/tests/data/version2/"

local function stored(name) return ql.load(VERSION_2 .. name .. ".fits") end

-- As if from another machine, so that a sampler may change before the release's number does.
function tests.a_record_of_version_2_replays()
  local folder = records.from_elsewhere(records.copy(VERSION_2 .. "analysis"))
  lu.assertStrContains(succeeds(shell('"$Q" --replay record', folder)), "agrees")
end

function tests.samples_of_version_2_open_whole()
  local opened, columns = {}, 0
  for name, rows, column, last in support.read(VERSION_2 .. "contents.txt"):gmatch("(%S+) (%d+) (%S+) (%S+)") do
    opened[name], columns = opened[name] or stored(name), columns + 1
    local values = opened[name]:column(column)
    lu.assertEquals({ #values, values[#values] }, { tonumber(rows), tonumber(last) }, name .. ", " .. column)
  end
  lu.assertTrue(columns > 300)
  for _, samples in pairs(opened) do lu.assertStrContains(tostring(samples), "median") end
end

function tests.samples_of_version_2_can_still_be_worked_with()
  lu.assertEquals(#stored "posterior":model(1):images() >= 4, true)
  lu.assertEquals(stored "joint":lenses()[2].name, "theirs")
  lu.assertEquals(#stored "recipe":cut_report(), 7)
  lu.assertEquals(stored "table":mean "H0", 70.75)
  lu.assertTrue(#stored "prediction":arrival_orders() > 0)

  -- Alone, a lens gives its own H0 again. The median of 150 samples is good to a tenth of their spread.
  for _, name in ipairs { "free", "reduced" } do
    local own = stored(name):summary "H0"
    support.near(ql.joint({ stored(name) }, { quiet = true }):median "H0", own.median, own.std / 2, name)
  end
  lu.assertEquals(#ql.joint({ stored "reduced", stored "published" }, { quiet = true }):lenses(), 2)
end

-- The first layout lacks only what shear_alignment needs.
function tests.reduced_posteriors_of_each_layout_join_a_population()
  local whole = ql.infer(ql.catalog.get "PG1115+080")
  local options = { shear_width = 0.05, ellipticity_width = 0.1, slope_mean = 2.1, slope_scatter = 0.1, quiet = true }
  local expected = ql.joint({ whole }, options):summary "H0"
  local second = ql.load(support.root .. "/tests/data/reduced2/reduced.fits")
  for _, post in ipairs { stored "reduced", second } do
    support.near(ql.joint({ post }, options):mean "H0", expected.mean, 0.15 * expected.std)
  end

  options.shear_alignment = 0.5
  support.warned(ql.joint({ stored "reduced" }, options), "shear_alignment has no effect")
  support.near(ql.joint({ second }, options):mean "H0", ql.joint({ whole }, options):mean "H0", 0.15 * expected.std)
end

function tests.lens_files_of_version_2_open_whole()
  local lens, double = ql.read_lenses(VERSION_2 .. "lens.json")[1], ql.read_lenses(VERSION_2 .. "double.json")[1]
  local neighbour = lens.neighbours[1]
  lu.assertEquals({ lens.z_lens.sigma, neighbour.z, neighbour.sigma, neighbour.axis_ratio.low },
    { 0.01, 0.7, 0.03, 0.6 })
  lu.assertEquals({ lens.kinematics[1].sigma_v, #lens.light, #double.images }, { 235.7, 2, 2 })
  lu.assertEquals(stored "posterior".lens.neighbours[1].z, 0.7)
end

return tests
