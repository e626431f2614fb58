-- Runs one LuaUnit suite: quadlens tests/run.lua NAME [pattern of test names]
local lu = require "luaunit"

local tests, instances = require("test_" .. arg[1]), {}
for name, test in pairs(tests) do instances[#instances + 1] = { "test_" .. name, test } end
local runner = lu.LuaUnit.new()
runner.patternIncludeFilter = arg[2] and { arg[2] }
runner:runSuiteByInstances(instances)
require("support").clean_up()
os.exit(next(tests) ~= nil and runner.result.notSuccessCount == 0)
