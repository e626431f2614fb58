-- The command line, errors, Ctrl-C and repeatability.
local lu = require "luaunit"
local support = require "support"
local exits, script, shell, succeeds = support.exits, support.script, support.shell, support.succeeds

local tests = {}

function tests.ways_to_run_code()
  lu.assertEquals(succeeds(shell [["$Q" -e 'x = 2' -e 'print(x + 1)']]), "3\n")
  lu.assertEquals(succeeds(shell [[echo 'print(arg[0], ...)' | "$Q" - a --help]]), "-\ta\t--help\n")
  lu.assertEquals(
    succeeds(shell [[printf 'x + 1\nfor i = 1, 2 do\nprint(i)\nend\n{ x,\n"y" }\n' | "$Q" -e 'x = 2' -i]]),
    '3\n1\n2\n{ 2, "y" }\n')
  lu.assertEquals(succeeds(script "\u{feff}#!/usr/bin/env quadlens\nprint(require 'quadlens' == ql)"), "true\n")
  lu.assertStrMatches(succeeds(shell '"$Q" --version'), "quadlens %d+%.%d+%.%d+ .*")
  lu.assertStrContains(succeeds(shell '"$Q" --help'), "--threads N")
end

function tests.bad_usage()
  exits(shell '"$Q" --thread 2', 2, "did you mean '--threads'")
  exits(shell '"$Q" --threads 0', 2, "at least 1")
  exits(shell '"$Q" -e', 2, "needs a value")
  exits(shell '"$Q" missing.lua', 1, "cannot open missing.lua")
  exits(shell '"$Q" -e "print(1)" >/dev/full', 1, "cannot write to standard output")
end

function tests.errors_point_at_the_users_line()
  local result = script "local function f()\n  ql.solve(ql.catalog.get 'PG1115+080', { n = -1 })\nend\nf()"
  exits(result, 1, "quadlens: script.lua:2: ql.solve: n must be")
  lu.assertStrContains(result.err, "called from script.lua:4")
  exits(script "\nerror {}", 1, "script.lua:2:")
  exits(script "x = = 1", 1, "script.lua:1:")
  exits(script "local function f() return 1 + f() end f()", 1, "stack overflow")
end

function tests.a_lens_with_no_script()
  lu.assertStrContains(succeeds(shell '"$Q" --lens RXJ1131-1231'), "rests on these priors")
  lu.assertStrContains(succeeds(shell '"$Q" --lens "$ROOT/examples/my_lens.csv" --figures out && ls out'),
    "_corner.png\n")
  exits(shell '"$Q" --lens PG1115', 1, "did you mean 'PG1115+080'")
  local without_redshifts = [[cut -d, -f1-7 "$ROOT/examples/my_lens.csv" > bare.csv && "$Q" --lens bare.csv]]
  exits(shell(without_redshifts), 1, "z_lens=0.31")
  succeeds(shell(without_redshifts .. " z_lens=0.5 z_source=2"))
end

-- The wait is far above the half second promised, so that a busy machine cannot fail this; bench/ has the timing.
function tests.ctrl_c_stops_everything()
  for _, work in ipairs {
    "ql.solve(lens, { n = 1e12, histogram = { min = 0, max = 1 }, cuts = ql.cuts.paper() })",
    "while true do ql.infer(lens, { ess = 1e6 }) end",
    "while true do ql.joint({ ql.infer(lens) }, { Om = ql.uniform(0, 1), ess = 1e6 }) end",
    "while true do pcall(function() while true do end end) end",
    "coroutine.wrap(function() while true do coroutine.resume(coroutine.create(function() while true do end end)) end "
    .. "end)()",
  } do
    local here = support.folder()
    support.write(here .. "/a.lua", 'local lens = ql.catalog.get "PG1115+080" io.open("started", "w"):close()\n'
      .. work)
    exits(shell(
      'timeout -s KILL 20 "$Q" a.lua & until [ -e started ]; do sleep 0.02; done; sleep 0.2; kill -INT $!; wait $!',
      here), 130, "a.lua:2: interrupted")
  end
end

local EVERYTHING = [[
  local function exact(samples, name) print(("%a %a"):format(samples:mean(name), samples:quantile(name, 0.3))) end
  local lens, keys, ties = ql.catalog.get "PG1115+080", {}, {}
  exact(ql.solve(lens, { n = 2e5, cuts = ql.cuts.paper() }), "F_B")
  local posteriors = ql.map(ql.survey { n = 3, kappa_ext = ql.uniform(0, 0.1) }, function(mock)
    return ql.infer(mock, { ess = 800 })
  end)
  exact(posteriors[3], "shear_angle")
  exact(ql.joint(posteriors), "H0")
  exact(ql.joint(posteriors, { slope_mean = ql.normal(2.08, 0.1), Om = 0.4, ess = 300 }), "H0")
  local sum = 0
  for i = 1, 20000 do
    local x = i * math.random()
    for _, y in ipairs { math.sin(x), math.cos(x), math.tan(x), math.log(x), math.exp(x / 1e4), x ^ 0.3,
      math.atan(x, 9) } do
      sum = sum ~ ("i8"):unpack(("d"):pack(y))
    end
    keys["k" .. i % 50], ties[i] = i, { key = i > 19990 and 0 or i // 7, place = i }
  end
  table.sort(ties, function(a, b) return a.key < b.key end)
  for key in next, keys do io.write(key) end
  for key in pairs(keys) do io.write(key) end
  print(sum, ties[5000], 1.5, {}, print, os.setlocale)
  posteriors[1]:save "a.fits"
  ql.plot.lens("a.pdf", posteriors[1])
  io.write(io.open("a.fits"):read "a", io.open("a.pdf"):read "a")
]]

function tests.the_same_bytes_on_any_threads_cpu_and_locale()
  local here = support.folder()
  local first = succeeds(script(EVERYTHING, "--threads 1", here))
  local old_cpu = "GLIBC_TUNABLES=glibc.cpu.hwcaps=-AVX512F,-AVX2,-FMA,-AVX "
  lu.assertStrContains(succeeds(shell(old_cpu .. '"$Q" --version')), "baseline kernels")
  for _, setting in ipairs { "OMP_NUM_THREADS=3", "GLIBC_TUNABLES=glibc.cpu.hwcaps=-AVX512F", old_cpu,
    -- glibc itself leaks when it reads LOCPATH.
    "localedef -i de_DE -f UTF-8 ./de_DE.UTF-8 && ASAN_OPTIONS=detect_leaks=0 LOCPATH=$PWD LC_ALL=de_DE.UTF-8" } do
    lu.assertTrue(succeeds(shell(setting .. ' "$Q" script.lua', here)) == first, setting)
  end
end

function tests.pairs_and_next_keep_luas_rules()
  local t, seen = { 10, 20, b = 1, a = 2, [true] = 3, [0.5] = 4 }, {}
  for key in pairs(t) do seen[#seen + 1], t.b = key, nil end
  lu.assertEquals(seen, { 0.5, 1, 2, "a", true })
  for key in next, t do t[key] = nil end
  lu.assertNil(next(t))
  t.z = 1
  lu.assertEquals({ next(t) }, { "z", 1 })
end

return tests
