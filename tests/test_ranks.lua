-- ql.map, alone and on three MPI ranks on loopback.
local lu = require "luaunit"
local ql = require "quadlens"
local support = require "support"

local tests = {}

local function on_three_ranks(code)
  lu.skipIf(support.succeeds(support.shell '"$Q" --version'):find("without MPI"), "built without MPI")
  local folder = support.folder()
  support.write(folder .. "/script.lua", code)
  -- Open MPI leaks at exit.
  return support.shell(
    "ASAN_OPTIONS=detect_leaks=0 timeout 60 mpirun --allow-run-as-root --oversubscribe --mca btl self,vader "
    .. '--mca oob_tcp_if_include lo -n 3 "$Q" script.lua', folder), folder
end

function tests.results_come_in_order_and_errors_name_their_item()
  lu.assertEquals(ql.map({ 5, 6, 7 }, function(x, i) return x * i end), { 5, 12, 21 })
  lu.assertEquals(ql.map({}, error), {})
  support.fails("item 2 ('PG1115+080') failed", ql.map, { 1, ql.catalog.get "PG1115+080" },
    function(x) return x + 1 end)
end

function tests.three_ranks_give_the_same_bytes_once()
  local code = [[
    offset = 10
    local counter, options = { calls = 0 }, { ess = 300, kappa_ext = ql.normal(0, 0.02) }
    local function factorial(n) return n < 2 and 1 or n * factorial(n - 1) end
    local log <close> = io.open("log.txt", "a")
    log:write("once\n")
    local posteriors = ql.map(ql.survey { n = 7 }, function(lens, i)
      print(lens.name, factorial(i) + offset, math.random(1000), ql.map({ 1, 2 }, math.sqrt), counter)
      return ql.infer(lens, options)
    end)
    ql.joint(posteriors):save "joint.fits"
    print(pcall(ql.map, { 1, 2, 3, 4, 5 }, function(i) print(i) assert(i < 3, "too big") end))
    offset = 20
    print(ql.load "joint.fits", posteriors[5], math.random(1000))
    print(ql.map({ 1, 2, 3 }, function(i) return i ~= 2 and i + offset or nil end))
    local solved = ql.map({ 1, 2 }, function() return ql.solve(ql.catalog.get "HE0435-1223", { n = 9 }) end)
    print(solved[2]:mean "F_A", ql.cite())
  ]]
  local alone_folder, parallel, folder = support.folder(), on_three_ranks(code)
  lu.assertEquals(support.succeeds(parallel), support.succeeds(support.script(code, "", alone_folder)))
  lu.assertTrue(support.read(folder .. "/joint.fits") == support.read(alone_folder .. "/joint.fits"))
  lu.assertEquals(support.read(folder .. "/log.txt"), "once\n")
end

function tests.every_rank_works()
  local result = on_three_ranks 'print(ql.map({ 1, 2, 3, 4 }, function() return os.getenv "OMPI_COMM_WORLD_RANK" end))'
  lu.assertEquals(support.succeeds(result), '{ "0", "1", "2", "0" }\n')
end

function tests.an_error_ends_the_job_even_if_other_items_never_would()
  support.exits(on_three_ranks 'ql.map({ "a", "b", "c" }, function(x) assert(x ~= "b", "no good") end)', 1,
    "item 2 ('b') failed: script.lua:1: no good")
  support.exits(on_three_ranks 'ql.map({ 1, 2, 3 }, function(i) while i ~= 2 do end error "no good" end)', 1,
    "item 2 (2) failed")
  support.exits(on_three_ranks 'error "before any map"', 1, "before any map")
  support.exits(on_three_ranks 'ql.map({ 1, 2 }, function() return coroutine.create(print) end)', 1,
    "cannot be sent between ranks")
end

return tests
