-- Reseeding, --scatter, and the replay of a record from elsewhere within Monte Carlo error.
local lu = require "luaunit"
local ql = require "quadlens"
local records = require "records"
local support = require "support"
local exits, script, shell, succeeds = support.exits, support.script, support.shell, support.succeeds
local from_elsewhere = records.from_elsewhere

local tests = {}

function tests.reseeding_shifts_every_seed()
  local code = [[
    local lens = ql.survey { n = 1, seed = %d }[1]
    local post = ql.infer(lens, { ess = 100, seed = %d, quiet = true })
    print(lens.images[1].east, post:mean "H0", ql.solve(lens, { n = 99, seed = %d }):mean "shear", post.seed)
    math.randomseed(%d)
    print(math.random(1e6))
  ]]
  lu.assertEquals(succeeds(script(code:format(1, 2, 3, 4), "--reseed 10")),
    succeeds(script(code:format(11, 12, 13, 14))))

  local defaults = 'print(math.random(1e6), ql.solve(ql.catalog.get "PG1115+080", { n = 9 }).seed)'
  lu.assertEquals(succeeds(script(defaults, "--reseed 0")), succeeds(script(defaults)))
  lu.assertEquals(succeeds(script(defaults, "--reseed=-2")),
    succeeds(script('math.randomseed(2000) print(math.random(1e6), 2000)')))

  local folder = support.folder()
  succeeds(script(defaults, "--reseed 7 --record record", folder))
  exits(shell('"$Q" --replay record', folder), 0, "is identical")
  exits(shell '"$Q" --reseed 1.5 -e ""', 2, "--reseed")
  exits(shell '"$Q" --scatter 5', 2, "needs a script")
end

-- The mean of 300 uniform numbers has a standard deviation of 1/60, which 60 runs measure to 9%.
function tests.scatter_gives_the_known_error_of_a_mean()
  local folder, code = support.folder(), [[
    local sum = 0
    for _ = 1, 300 do sum = sum + math.random() end
    io.open("log.txt", "a"):write("once\n"):close()
    print(("mean %.4f of 300, %s"):format(sum / 300, io.open("log.txt"):read "a":gsub("\n", ""), nil))
    print(ql.survey { n = 1 }[1].name)
  ]]
  local out = succeeds(script(code, "--scatter 60", folder))
  support.near(tonumber(out:match("%(±(.-)%)")), 1 / 60, 3.5 * 0.09 / 60, "the error")
  lu.assertEquals(out:gsub("%(±.-%)", "", 1), succeeds(script(code)))
  lu.assertEquals(support.read(folder .. "/log.txt"), "once\n")

  exits(script("print 'start' error 'no good'", "--scatter 3"), 1, "script.lua:1: no good")
  exits(script("while true do end", "--scatter 3 --time-limit 0.1"), 124, "time limit")
end

-- A seed that is taken from a file stands in for a change of the sampler.
local ANALYSIS = [[
local seed = dofile "seed.lua"
local solved = ql.solve(ql.catalog.get "PG1115+080_2002", { n = 8000, seed = seed, cuts = ql.cuts.paper() })
local few = ql.samples { H0 = solved:column "H0", alpha = solved:column "alpha" }
print(("H0 %.2f, alpha %.1f, from 2 delays"):format(few:mean "H0", few:mean "alpha"))
print(few:histogram "H0")
few:save "samples.csv"
ql.samples { mean = { few:mean "H0", few:mean "alpha" } }:save "means.fits"
]]

local function recorded_with_other_draws(code)
  local folder = support.folder()
  support.write(folder .. "/seed.lua", "return 1")
  succeeds(script(code, "--record record", folder))
  records.doctor(folder, "inputs/seed.lua", function() return "return 2" end)
  return folder
end

local original = recorded_with_other_draws(ANALYSIS) .. "/record"

local function replay(folder) return shell('"$Q" --threads 1 --scatter 20 --replay record', folder) end

local function replay_doctored(place, change, record)
  local folder = record and records.copy(record) or from_elsewhere(records.copy(original))
  records.doctor(folder, place, change)
  return replay(folder)
end

local function times(factor)
  return function(words, number) return ("%s%.2f"):format(words, factor * number) end
end

function tests.only_another_release_or_machine_may_agree_within_monte_carlo_error()
  exits(replay(records.copy(original)), 1, "DIFFERS")

  local out = succeeds(replay(from_elsewhere(records.copy(original))))
  lu.assertStrContains(out, "agrees within Monte Carlo error")
  lu.assertTrue(tonumber(out:match("largest departure: (%S+) sigma")) < 4.5)

  local folder = records.copy(original)
  records.edit(folder, "manifest.json", function(text) return (text:gsub('"quadlens": "', "%00.")) end)
  exits(replay(folder), 0, "agrees within Monte Carlo error")
end

function tests.a_changed_or_lost_result_differs()
  local function printed(pattern, new)
    return replay_doctored("stdout.txt", function(text) return (text:gsub(pattern, new, 1)) end)
  end
  exits(printed("^(H0 )([%d.]+)", times(1.3)), 1, "sigma (the limit is")
  exits(printed("2 delays", "3 delays"), 1, "a number with no Monte Carlo error has changed")
  exits(printed("\n", "\nand one more result\n"), 1, "no run has what was recorded at stdout.txt, line 2")
  exits(printed("%d+%.%d%%", "40.0%%"), 1, "the histogram's share below")
end

function tests.samples_are_compared_as_distributions()
  local function saved(change)
    return replay_doctored("outputs/samples.csv", function(text) return change(text) end)
  end
  exits(saved(function(text) return (text:gsub("(\n)([^,]+)", times(1.4))) end), 1, "column 'H0': the share below")
  exits(saved(function(text) return (text:gsub("alpha", "beta")) end), 1, "the column 'beta'")

  -- As if this release had added the second column.
  succeeds(saved(function(text) return (text:gsub(",[^,\n]*(,[^,\n]*\n)", "%1")) end))

  -- Each column as it was, but H0 in reverse order, which undoes its correlation with alpha.
  exits(saved(function(text)
    local values = {}
    for H0 in text:gmatch("\n([^,]+)") do values[#values + 1] = H0 end
    return (text:gsub("\n[^,]+", function() return "\n" .. table.remove(values) end))
  end), 1, "with H0 below")
end

function tests.a_release_may_add_to_what_it_prints_and_may_count_otherwise()
  local folder = from_elsewhere(recorded_with_other_draws [[
    local later = dofile "seed.lua" == 2
    local post = ql.infer(ql.catalog.get "RXJ1131-1231", { ess = later and 300 or 150, seed = later and 2 or 1 })
    print(("%d rows and %.1f good ones from %d"):format(#post, post:ess(), post:diagnostics().draws))
    if later then print(("H0 %.1f in a new line"):format(1)) end
    print(("H0 %.1f"):format(post:median "H0") .. (later and ", and new words" or ""), ql.version)
    print { a = later and 5 or nil, b = post:median "slope" }
  ]])
  exits(replay(folder), 0, "agrees within Monte Carlo error")
end

-- The numbers differ by 1e-12, but only the shorter ones let a table fit on a line, or more items on each.
function tests.a_table_may_be_broken_into_other_lines()
  local code = [[
    local long = dofile "seed.lua" == %d
    local function number(k) return k + 0.5 + (long and 1e-12 or 0) end
    local rows, list = {}, {}
    for k = 1, 3 do
      rows[k] = { east = number(k), north = number(k + 3), note = "a, b", filler = ("x"):rep(k == 2 and 65 or 99) }
    end
    for k = 1, 12 do list[k] = number(k) end
    print(rows, list)
    print(table.move(list, 1, 12, 13, list))
  ]]
  for long = 1, 2 do
    local folder = from_elsewhere(recorded_with_other_draws(code:format(long)))
    exits(replay(folder), 0, "agrees")
    exits(replay_doctored("stdout.txt", function(out) return (out:gsub("north = 5%.5", "north = 5.6")) end,
      folder .. "/record"), 1, "north = 5.6")
  end
end

-- In the first the noise is far below the last digit, and only the record happens to lie across the rounding's edge.
function tests.a_last_digit_may_change_only_if_it_hides_noise()
  local code = [[
    local noise = ql.solve(ql.catalog.get "PG1115+080", { n = 9 }):mean "source_r" * 1e-6
    print(("%%.1f"):format((dofile "seed.lua" == 1 and 0.7501 or 0.7499) + %s))
  ]]
  exits(replay(from_elsewhere(recorded_with_other_draws(code:format "noise"))), 0, "agrees within")
  exits(replay(from_elsewhere(recorded_with_other_draws(code:format "0"))), 1, "DIFFERS")
end

-- Were the mocks drawn anew for each run, their scatter would hide the change.
function tests.a_replay_keeps_the_mocks()
  local folder = from_elsewhere(recorded_with_other_draws [[
    print(ql.survey { n = 1 }[1].z_lens + 0.01 * dofile "seed.lua")
  ]])
  exits(replay(folder), 1, "a number with no Monte Carlo error has changed")
end

function tests.rounding_noise_about_zero_is_no_difference()
  local folder = support.folder()
  succeeds(script("print(1.1e-14)", "--record record", folder))
  records.doctor(folder, "stdout.txt", function() return "7.8e-15\n" end)
  exits(replay(folder), 0, "within rounding")
end

-- 67.2 has a Monte Carlo error of 0.5%.
function tests.an_H0_of_release_1_that_is_moved_by_five_percent_differs()
  lu.skipIf(support.sanitized, "the tests above run the same code")
  local folder = records.copy(support.root .. "/tests/data/version1/analysis")
  records.doctor(folder, "stdout.txt", function(text) return (text:gsub("67%.2 ", "70.6 ", 1)) end)
  exits(replay(folder), 1, "recorded 70.6")
end

function tests.what_a_figure_shows_is_compared()
  local folder = from_elsewhere(recorded_with_other_draws [[
    local solved = ql.solve(ql.catalog.get "PG1115+080", { n = 2000, seed = dofile "seed.lua" })
    ql.plot.corner("corner.svg", solved, { columns = { "shear", "source_r" } })
  ]])
  succeeds(replay(folder))
  records.doctor(folder, "figures/corner.svg.txt", function(text) return (text:gsub("(to )(%S+)", times(2), 1)) end)
  exits(replay(folder), 1, "corner.svg (what it shows), line 1")
end

function tests.an_interrupted_replay_leaves_nothing_behind()
  local folder = support.folder()
  succeeds(script('io.open("started", "w"):close()', "--record record", folder))
  records.doctor(folder, "inputs/script.lua", function(text) return text .. " while true do end" end)
  ql.make_folder(folder .. "/scratch")
  exits(shell([[TMPDIR=scratch timeout -s KILL 20 "$Q" --replay record &
    until [ -e scratch/*/run/started ]; do sleep 0.02; done; kill -INT $!; wait $!]], folder), 130, "interrupted")
  lu.assertEquals(shell("ls -A scratch", folder).out, "")
end

-- Against the textbook's table of longest common subsequences.
function tests.lines_are_paired_in_order_and_none_is_missed()
  local align = dofile(support.root .. "/lua/host/results/align.lua")
  local function letters()
    local list = {}
    for k = 1, math.random(0, 12) do list[k] = string.char(math.random(97, 101)) end
    return list
  end

  for _ = 1, 500 do
    local old, new, longest = letters(), letters(), {}
    for _, letter in ipairs(old) do
      local above = table.move(longest, 1, #new, 1, {})
      for j = 1, #new do
        longest[j] = letter == new[j] and (above[j - 1] or 0) + 1 or math.max(above[j] or 0, longest[j - 1] or 0)
      end
    end

    local count, last = 0, 0
    for i, j in pairs(align.partners(old, new)) do
      lu.assertTrue(j > last and old[i] == new[j])
      count, last = count + 1, j
    end
    lu.assertEquals(count, longest[#new] or 0)
  end
end

return tests
