-- Runs one LuaUnit suite: quadlens tests/run.lua NAME [pattern of test names]
local lu = require "luaunit"

local tests, instances = require("test_" .. arg[1]), {}
for name, test in pairs(tests) do
  local function seeded() -- LuaUnit seeds from the clock when it loads
    math.randomseed(2002)
    test()
  end
  if name:find(arg[2] or "") then instances[#instances + 1] = { "test_" .. name, seeded } end
end
local runner = lu.LuaUnit.new()
runner:runSuiteByInstances(instances)
require("support").clean_up()
os.exit(#instances > 0 and runner.result.notSuccessCount == 0)
